// Package feature declares what a feature can add to the sidecar, and what it is given. Each feature is a
// package below this one, and a line in package wiring.
//
// A feature cannot allow a request. It says who is calling and which files they name; the pipeline forwards
// only what the authorizer has allowed.
package feature

import (
	"context"
	"crypto/sha256"
	"errors"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// Feature is what one feature adds for one Gate. Every field is optional. A Feature is made anew when the
// Gate or its secrets change, and its functions must be safe for concurrent use.
type Feature struct {
	// Bearer is asked about a bearer token that no earlier feature has recognized.
	Bearer BearerAuthenticator
	// Authenticators look for credentials anywhere else.
	Authenticators []Authenticator
	Validator      authz.Validator
	Secrets        Secrets
	// Handlers serve routes, by the name that bundle.Route.Handler gives.
	Handlers map[string]Handler
	Proxy    route.ProxyNeeds
	// Present may write a refusal for a person, in place of JSON. It returns false to leave that to a later feature.
	Present func(c *Call, refusal *response.Refusal) (response.Response, bool)
	// Unrouted may answer a request that no route takes, before any credential is looked at. It cannot forward one.
	Unrouted func(c *Call) (response.Response, bool)
	// SignedOut are headers for the answer of a route that has signed its caller out.
	SignedOut request.Headers
	// Activate is called with each bundle's data, just before it takes effect.
	Activate func(*bundle.Data)
}

// Authenticator verifies the nth of its credentials in a request, counting from zero. It returns the zero
// Credential if there is none.
type Authenticator func(ctx context.Context, c *Call, nth int) Credential

// BearerAuthenticator verifies a bearer token. It returns the zero Credential for one of another kind.
type BearerAuthenticator func(ctx context.Context, c *Call, token string) Credential

// Credential is one credential of a request: whom it proves, or why it does not count. With both, the
// principal is only named in the audit log.
type Credential struct {
	Principal *identity.Principal
	Refusal   *response.Refusal
	// OnAllow, if set, is called when the credential has opened a request. It returns headers for the
	// answer, which is then kept out of shared caches.
	OnAllow func(ctx context.Context, c *Call) request.Headers
	// More has the Authenticator asked for its next, should this one not count.
	More bool
}

// Secrets recognize a feature's credentials, good or bad, so that they never reach the app on any route.
type Secrets struct {
	// Token is asked about each word of Authorization, and of the other places that may hold a JWT.
	Token func(c *Call, word string) bool
	// Header is also given the header's name as fold.Header spells it.
	Header func(header request.Header, folded string) bool
	Cookie func(name string) bool
	Query  func(c *Call, pair request.Pair) bool
}

// Handler serves a route in place of the usual check and forward. Only Serve is required. Shadow mode lets a
// refused request of such a route through only if that has a protocol.
type Handler struct {
	Traits route.Traits
	// Authenticators take the place of the Gate's.
	Authenticators []Authenticator
	// AlwaysCheckOrigin refuses another origin's write whatever its credential, and not only with a cookie.
	AlwaysCheckOrigin bool
	// Method returns the one that a request stands for in the route's protocol. The request is decided and forwarded
	// as if it had been sent with that. An error makes it malformed.
	Method func(*request.Request) (string, error)
	// Headers go on every answer of the route, but for a refusal that has to hide it.
	Headers request.Headers
	// Files returns those that the request names in a protocol of its own. An error makes it malformed.
	Files func(c *Call) ([]facts.File, error)
	// Serve answers or forwards a request that has been allowed.
	Serve Endpoint
	// Stream writes the answer of a route that never ends, for the admin address. At the proxy, Serve must forward it.
	Stream func(ctx context.Context, w http.ResponseWriter, c *Call)
	// Recover is given a request that Rego has refused without a violation. It may answer it, give a better
	// refusal, or authorize and forward a narrower one.
	Recover Endpoint
	// Render writes a refusal in the route's protocol, in place of JSON.
	Render func(*response.Refusal) response.Response
	// Recognizes claims a request that has no route, so that Render writes its refusal.
	Recognizes func(*request.Request) bool
}

// Endpoint returns a response, or a refusal.
type Endpoint func(ctx context.Context, c *Call) (response.Response, *response.Refusal)

// AdminEndpoint lists what a user has of something or, for DELETE, ends it. An empty id means all.
type AdminEndpoint func(ctx context.Context, c *Call, user, id string) (response.Response, *response.Refusal)

// RefusedTwoValues is the refusal of Sole.
var RefusedTwoValues = response.Unauthorized(errors.New("the request has two different credentials in one place: send one"))

// Sole returns the one credential in a place, or "". Of two that differ neither counts, since a page on a
// sibling domain can add a cookie of its own.
func Sole(values []string) (string, *response.Refusal) {
	values = slices.Compact(values)
	switch len(values) {
	case 0:
		return "", nil
	case 1:
		return values[0], nil
	}
	return "", RefusedTwoValues
}

// Digest returns the SHA-256 of a credential. It allocates nothing for a credential of the usual size.
func Digest(credential string) [sha256.Size]byte {
	var buffer [2048]byte
	return sha256.Sum256(append(buffer[:0], credential...))
}
