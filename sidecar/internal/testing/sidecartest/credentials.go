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

// Claims are the claims of a JWT or a ticket.
type Claims = policytest.Claims

// Bearer returns an Authorization header line for a bearer credential, in the form that NewRequest takes.
func Bearer(credential string) string { return "authorization: Bearer " + credential }

// Token returns an Authorization header with the named API token from package policytest.
func Token(name string) string { return Bearer(policytest.Token(name)) }

// User returns an Authorization header with a user's JWT, issued at Start.
func User(subject string, groups ...string) string { return UserAt(Start, subject, groups...) }

// UserAt is like User, but the JWT is issued at the Unix time issuedAt.
func UserAt(issuedAt int64, subject string, groups ...string) string {
	return Bearer(policytest.User(subject, issuedAt, groups...).JWT())
}

// UserWith is like User, but adds extra claims to the JWT.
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

// Session advances the clock by a second, opens a session for a user, and returns the session's Cookie header.
func (g *Gate) Session(subject string, groups ...string) string {
	g.T.Helper()
	g.Now++
	return CookieOf(g.Expect(Answered, "POST /_pinfold/session", UserAt(g.Now, subject, groups...)))
}

// Minted is the JSON response to a request for a ticket.
type Minted struct {
	Ticket    string `json:"ticket"`
	URL       string `json:"url"`
	ExpiresIn int64  `json:"expires_in"`
	ExpiresAt string `json:"expires_at"`
}

// MintLine returns the request line, in NewRequest's format, that asks for a ticket for url.
func MintLine(url string) string { return fmt.Sprintf(`POST /_pinfold/tickets {"url":%q}`, url) }

// Mint gets a ticket for a URL from /_pinfold/tickets.
func (g *Gate) Mint(url string, headers ...string) Minted {
	g.T.Helper()
	return g.MintBy(MintLine(url), headers...)
}

// MintBy is like Mint, but sends the given request line, so it works with any route that issues tickets.
func (g *Gate) MintBy(line string, headers ...string) (minted Minted) {
	g.T.Helper()
	e2e.Must(g.T, json.Unmarshal(g.Expect(Answered, line, headers...).Body, &minted))
	return minted
}

// APIToken returns the YAML of an APIToken that the user lena owns. rest is the remainder of the spec, including its closing brace.
func APIToken(name, rest string) string {
	return HashedToken(name, policytest.TokenHash(policytest.Token(name)), rest)
}

// HashedToken is like APIToken, but uses the given hash.
func HashedToken(name, hash, rest string) string {
	return policytest.Object("APIToken", name, fmt.Sprintf("{hash: %q, owner: lena, workspace: east, %s", hash, rest))
}
