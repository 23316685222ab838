package ticket

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// maxFolderCookies bounds how many ticket cookies are verified for one request. A browser sends one for each parent folder that has a ticket.
const maxFolderCookies = 8

var (
	refusedNotAFolder = response.Unauthorized(errors.New("only a folder ticket works as a cookie: put this one in the URL"))
	refusedNoKeys     = response.Unavailable("The keys for tickets are missing. Tell an administrator.")
)

// New returns the feature that mints and authenticates a Gate's tickets.
func New(env *feature.Env) feature.Feature {
	// If the keys are missing or invalid, keys is nil and every request that needs a ticket is refused.
	keys, _ := keyring.Parse(env.Secrets[env.Gate.TicketKeys])
	s := &Signer{Keys: keys}
	return feature.Feature{
		Authenticators: []feature.Authenticator{s.fromQuery, s.fromCookie},
		Secrets:        feature.Secrets{Query: isParameter, Cookie: func(name string) bool { return name == bundle.TicketCookie }},
		Handlers:       map[string]feature.Handler{bundle.MintHandler: {Serve: s.serveMint}},
	}
}

func takesTickets(c *feature.Call) bool {
	method := c.Request.Method
	return c.Route.Spec.Ticket != nil && (method == http.MethodGet || method == http.MethodHead || method == http.MethodPut)
}

func (s *Signer) fromQuery(_ context.Context, c *feature.Call, _ int) feature.Credential {
	if !takesTickets(c) {
		return feature.Credential{}
	}
	text, refusal := feature.Sole(c.URL.Query.Values(Parameter))
	if text == "" {
		return feature.Credential{Refusal: refusal}
	}
	return s.authenticate(c, text, identity.InQuery)
}

func (s *Signer) fromCookie(_ context.Context, c *feature.Call, nth int) feature.Credential {
	if !takesTickets(c) {
		return feature.Credential{}
	}
	cookies := c.Request.Headers.CookieValues(bundle.TicketCookie)
	if nth >= min(len(cookies), maxFolderCookies) {
		return feature.Credential{}
	}
	credential := s.authenticate(c, cookies[nth], identity.InCookie)
	credential.More = true
	return credential
}

func (s *Signer) authenticate(c *feature.Call, text string, place identity.Place) feature.Credential {
	if s.Keys == nil {
		return feature.Credential{Refusal: refusedNoKeys}
	}
	ticket, err := s.Verify(text, &c.Values, c.Policy.Data.Tokens, c.Time.Unix())
	switch {
	case err != nil:
		return feature.Credential{Refusal: response.Unauthorized(err)}
	case place == identity.InCookie && ticket.Folder == "":
		return feature.Credential{Refusal: refusedNotAFolder}
	}
	ticket.Principal.Place = place
	return feature.Credential{Principal: ticket.Principal, OnAllow: ticket.responseHeaders}
}

// responseHeaders returns headers that keep the ticket out of Referer, and that copy a folder ticket from the URL into a cookie.
func (t *Ticket) responseHeaders(_ context.Context, c *feature.Call) request.Headers {
	headers := request.Headers{response.NoReferrer}
	if t.Folder != "" && t.Principal.Place == identity.InQuery {
		headers = append(headers, request.Header{Name: "set-cookie", Value: t.Cookie(c.URL.RawPath, c.Request.IsHTTPS(), c.Time.Unix())})
	}
	return headers
}

// isParameter reports whether a query parameter may hold a ticket. An app's own parameter named "ticket" is left alone.
func isParameter(c *feature.Call, pair request.Pair) bool {
	if !pair.Resembles(Parameter) {
		return false
	}
	onTicketRoute := c.Route != nil && c.Route.Spec.Ticket != nil
	return onTicketRoute && pair.Name == Parameter || shape.MatchString(fold.Escapes(pair.Raw))
}

// Cookie returns the Set-Cookie value for a folder ticket. rawPath is the path of the request whose query carried the ticket.
func (t *Ticket) Cookie(rawPath string, secure bool, now int64) string {
	// Take the folder from the request's raw path, because browsers match a cookie's path against the URL without decoding it.
	path := strings.Join(strings.SplitAfter(rawPath, "/")[:strings.Count(t.Folder, "/")], "")
	// A cookie's path cannot hold a semicolon, so use a parent folder. That is safe, because the ticket opens only its own folder.
	if semicolon := strings.IndexByte(path, ';'); semicolon >= 0 {
		path = path[:strings.LastIndexByte(path[:semicolon], '/')+1]
	}
	cookie := http.Cookie{ //nolint:gosec // Secure is set only for HTTPS, so that plain HTTP works in development.
		Name: bundle.TicketCookie, Value: t.Text, Path: path, MaxAge: int(t.Expires - now),
		HttpOnly: true, Secure: secure, SameSite: http.SameSiteLaxMode,
	}
	return cookie.String()
}
