package sidecartest

import (
	"encoding/json"
	"fmt"
	"strings"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/feature/daemon"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/wiring"
)

// Claims are those of a JWT or a ticket.
type Claims = policytest.Claims

// Bearer returns an Authorization header. So do Token and the functions that begin with User.
func Bearer(credential string) string { return "authorization: Bearer " + credential }

// Token is one of policytest's API tokens.
func Token(name string) string { return Bearer(policytest.Token(name)) }

// User has signed in at Start.
func User(subject string, groups ...string) string { return UserAt(Start, subject, groups...) }

// UserAt has signed in at another time.
func UserAt(issuedAt int64, subject string, groups ...string) string {
	return Bearer(policytest.User(subject, issuedAt, groups...).JWT())
}

// UserWith has more claims.
func UserWith(subject string, extra Claims) string {
	return Bearer(policytest.User(subject, Start).With(extra).JWT())
}

// JWTCookie returns a Cookie header with a user's JWT.
func JWTCookie(subject string) string { return "cookie: jwt=" + policytest.User(subject, Start).JWT() }

// DaemonBearer rotates the daemon token, and returns an Authorization header with the new one.
func (g *Gate) DaemonBearer() string {
	g.T.Helper()
	e2e.Must(g.T, daemon.Of(g.Services).Rotate())
	return Bearer(strings.TrimSpace(string(e2e.ReadFile(g.T, g.StateDir, wiring.DaemonTokenFile))))
}

// CookieOf returns a Cookie header with the cookie that a response sets.
func CookieOf(result response.Response) string {
	cookie, _, _ := strings.Cut(result.Headers.First("set-cookie"), ";")
	return "cookie: " + cookie
}

// Session opens one, a second later, and returns its Cookie header.
func (g *Gate) Session(subject string, groups ...string) string {
	g.T.Helper()
	g.Now++
	return CookieOf(g.Expect(Answered, "POST /_pinfold/session", UserAt(g.Now, subject, groups...)))
}

// Minted is the answer to a mint.
type Minted struct {
	Ticket    string `json:"ticket"`
	URL       string `json:"url"`
	ExpiresIn int64  `json:"expires_in"`
	ExpiresAt string `json:"expires_at"`
}

// MintLine returns the request for a ticket.
func MintLine(url string) string { return fmt.Sprintf(`POST /_pinfold/tickets {"url":%q}`, url) }

// Mint mints a ticket for a URL.
func (g *Gate) Mint(url string, headers ...string) Minted {
	g.T.Helper()
	return g.MintBy(MintLine(url), headers...)
}

// MintBy mints a ticket at any route.
func (g *Gate) MintBy(line string, headers ...string) (minted Minted) {
	g.T.Helper()
	e2e.Must(g.T, json.Unmarshal(g.Expect(Answered, line, headers...).Body, &minted))
	return minted
}

// APIToken returns the YAML of a token of lena's. rest ends its spec, closing brace included.
func APIToken(name, rest string) string {
	return HashedToken(name, policytest.TokenHash(policytest.Token(name)), rest)
}

// HashedToken is APIToken with any hash.
func HashedToken(name, hash, rest string) string {
	return policytest.Object("APIToken", name, fmt.Sprintf("{hash: %q, owner: lena, workspace: east, %s", hash, rest))
}
