// Package feature declares what a feature can add to the sidecar, and what the sidecar gives a feature. Each
// feature is a sub-package of this one, and is listed in package wiring.
//
// A feature cannot allow a request. It only says who is calling and which files they name. The pipeline
// forwards nothing that the authorizer has not allowed.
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
	// Bearer is called with each bearer token that no earlier feature has recognized.
	Bearer BearerAuthenticator
	// Authenticators find the credentials that are not bearer tokens, such as cookies and signed URLs.
	Authenticators []Authenticator
	// Fallback finds credentials that are tried last, and that count only if they allow a request which no other credential allows.
	Fallback  Authenticator
	Validator authz.Validator
	Secrets   Secrets
	// Pass is called before a request goes to the app. It notes in Call.Passed a credential that goes too, although Secrets recognize it.
	Pass func(ctx context.Context, c *Call)
	// Vouch is called with each allowed request for the app. It returns a header to set, or the zero Header, or a refusal.
	Vouch func(c *Call) (request.Header, *response.Refusal)
	// Handlers serve routes. Each key is a handler's name, as bundle.Route.Handler returns it.
	Handlers map[string]Handler
	Proxy    route.ProxyNeeds
	// Intercept is called with each allowed request for files, before the request goes to the app. It may answer or refuse the request.
	// It returns the zero Response and no refusal to let the request go on. It is not called in Shadow mode.
	Intercept Endpoint
	// Present may render a refusal as a page or a redirect, in place of JSON. It returns false to leave the refusal to later features.
	Present func(ctx context.Context, c *Call, refusal *response.Refusal) (response.Response, bool)
	// Unrouted may answer, but not forward, a request that matches no route. It runs before any credential is checked.
	Unrouted func(c *Call) (response.Response, bool)
	// SignedOut holds the headers that make a browser forget the feature's credentials. They go on each response that signs its caller out.
	SignedOut request.Headers
	// Activate is called with each bundle's data, just before the bundle takes effect.
	Activate func(*bundle.Data)
}

// Authenticator verifies the nth credential of its kind in a request, counting from zero. It returns the zero
// Credential if the request has no such credential.
type Authenticator func(ctx context.Context, c *Call, nth int) Credential

// BearerAuthenticator verifies a bearer token. It returns the zero Credential for a token of a kind that it does not handle.
type BearerAuthenticator func(ctx context.Context, c *Call, token string) Credential

// Credential is the result of verifying one credential: a Principal if the credential is valid, or a Refusal that says why not. If both are set,
// the credential is invalid, and the Principal appears only in the audit log.
type Credential struct {
	Principal *identity.Principal
	Refusal   *response.Refusal
	// OnAllow, if set, is called when a request with this credential is allowed and forwarded. It returns
	// headers for the response. A response with such headers is kept out of shared caches.
	OnAllow func(ctx context.Context, c *Call) request.Headers
	// More tells the pipeline to ask the same Authenticator for its next credential, if this credential is not accepted.
	More bool
}

// Secrets holds functions that recognize a feature's credentials, valid or not, so that no request carries those credentials to the app.
// Feature.Pass makes the only exceptions.
type Secrets struct {
	// Token is called with each word of the Authorization header, and of any other header or cookie that may hold a JWT.
	Token func(c *Call, word string) bool
	// Header is called with each header. folded is the header's name, normalized by fold.Header.
	Header func(header request.Header, folded string) bool
	Cookie func(name string) bool
	Query  func(c *Call, pair request.Pair) bool
}

// Handler serves a route that needs more than the usual check and forward. Only Serve is required. Shadow mode, which normally lets refused
// requests reach the app, does so on such a route only if the route speaks a protocol such as WebDAV.
type Handler struct {
	Traits route.Traits
	// Authenticators, if set, replace the Gate's authenticators on this route.
	Authenticators []Authenticator
	// AlwaysCheckOrigin refuses a cross-origin write with any credential. By default, only writes with a cookie are refused.
	AlwaysCheckOrigin bool
	// Method returns the method that a request really means in the route's protocol. The request is then decided
	// and forwarded as if it had that method. An error refuses the request as malformed.
	Method func(*request.Request) (string, error)
	// Headers are added to every response of the route. A hidden route's refusals are exempt, since these headers would reveal the route.
	Headers request.Headers
	// Files returns the files that the request names in the route's protocol. An error refuses the request as malformed.
	Files func(c *Call) ([]facts.File, error)
	// Serve answers or forwards a request that has been allowed.
	Serve Endpoint
	// Stream writes an endless response, and is called only on the sidecar's admin address. For a request through the proxy, Serve must forward instead.
	Stream func(ctx context.Context, w http.ResponseWriter, c *Call)
	// Recover is called for a request that Rego refused without signing the caller out. It may answer the
	// request, give a better refusal, or authorize and forward a narrower request.
	Recover Endpoint
	// Render writes a refusal in the route's protocol, in place of JSON.
	Render func(*response.Refusal) response.Response
	// Recognizes is called for a request that matches no route. If it returns true, the request is in this protocol and Render writes the refusal.
	Recognizes func(*request.Request) bool
}

// Endpoint serves a request. It returns a response or a refusal.
type Endpoint func(ctx context.Context, c *Call) (response.Response, *response.Refusal)

// AdminEndpoint lists a user's items of one kind, such as sessions, or ends those items if the method is DELETE. An empty id selects them all.
type AdminEndpoint func(ctx context.Context, c *Call, user, id string) (response.Response, *response.Refusal)

// RefusedTwoValues is the refusal that Sole returns for two different credentials.
var RefusedTwoValues = response.Unauthorized(errors.New("the request has two different credentials in one place: send one"))

// Sole returns the only distinct credential among values, or "" if values is empty. If two values differ it refuses both, because a page on a
// sibling domain may have planted one of them as a cookie.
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
