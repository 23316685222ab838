package feature

import (
	"context"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Caller holds who is calling, and the last decision about them. Its fields are private, so that a decision
// can come only from the authorizer, and is dropped when the caller changes.
type Caller struct {
	principal *identity.Principal
	onAllow   func(ctx context.Context, c *Call) request.Headers
	access    authz.Access
	result    authz.Result
}

// Principal returns who is calling. It is nil until a credential has been verified.
func (c *Caller) Principal() *identity.Principal { return c.principal }

// Refusal returns why the credential or the request was refused, or nil.
func (c *Caller) Refusal() *response.Refusal { return c.result.Refusal }

// Decided reports whether the Rego policy has made a decision about the caller.
func (c *Caller) Decided() bool { return c.result.Decision != nil }

// Decision returns a copy of Rego's last answer, or the zero Decision if Rego has not been asked.
func (c *Caller) Decision() engine.Decision {
	if !c.Decided() {
		return engine.Decision{}
	}
	return *c.result.Decision
}

// Asked returns a copy of the input from which Rego made its last decision.
func (c *Caller) Asked() engine.Input { return c.access.Input }

// Until returns the earliest expiry of anything that the last decision depends on. It is zero if nothing expires.
func (c *Caller) Until() time.Time { return c.result.Until }

// Accepted reports whether the route accepts the caller's credential. The request may still be refused for another reason.
func (c *Caller) Accepted() bool { return c.Decided() && !c.result.Decision.TryNext }

// Allowed reports whether the last decision was an allow.
func (c *Caller) Allowed() bool { return c.Decided() && c.result.Refusal == nil }

// Identify sets the Call's caller from a credential, and discards any earlier decision.
func (c *Call) Identify(credential Credential) {
	c.Caller = Caller{principal: credential.Principal, onAllow: credential.OnAllow, result: authz.Result{Refusal: credential.Refusal}}
}

// SignIn makes user the caller of a request that carried no credential for them, such as a login. Audit events and stored changes then name that
// user. The pipeline never forwards such a request.
func (c *Call) SignIn(user *identity.Principal) {
	c.Identify(Credential{Principal: user})
}

// OnAllow calls the credential's OnAllow hook, if it has one, and returns the hook's headers for the response.
func (c *Call) OnAllow(ctx context.Context) request.Headers {
	if c.onAllow == nil {
		return nil
	}
	return c.onAllow(ctx, c)
}

// Authorize decides the request for the Call's Principal, without side effects such as a sign-out. It returns nil if the request is allowed.
func (c *Call) Authorize(ctx context.Context) *response.Refusal {
	return c.authorize(ctx, &c.Values)
}

// AuthorizeMint decides target, a request for which the caller wants a ticket (a signed URL), and asks Rego which claims the ticket must carry.
func (c *Call) AuthorizeMint(ctx context.Context, target *facts.Values) *response.Refusal {
	if handler := c.Policy.Features.Handler(target.Route); handler != nil && handler.Files != nil {
		other := *c
		other.Values = *target
		target.Named, target.NamedError = handler.Files(&other)
	}
	return c.authorize(ctx, target)
}

// Allows reports whether the request would be allowed if it named these files instead. It does not change the Call.
func (c *Call) Allows(ctx context.Context, files ...facts.File) bool {
	other := *c
	other.Named = files
	return other.Authorize(ctx) == nil
}

func (c *Call) authorize(ctx context.Context, values *facts.Values) *response.Refusal {
	byCookie := c.principal.Place == identity.InCookie
	c.access = authz.Access{Time: c.Time, Hidden: c.Route.Spec.Hide, Revalidate: c.Revalidate, Input: engine.Input{
		Method:        values.Request.Method,
		Path:          values.URL.Path,
		Route:         values.Route.Spec.Match,
		Principal:     c.principal,
		FromBrowser:   c.isFromBrowser() && c.principal.Place != identity.InSignedURL,
		DenyOnly:      byCookie && !c.Request.FromOwnScript() || c.DenyOnly,
		ForeignOrigin: (byCookie || c.AlwaysCheckOrigin) && c.isForeign(),
		Facts:         values.Gather(c.principal.Subject),
		Minting:       values != &c.Values,

		ForTicketOnly:  values != &c.Values && c.Route.Spec.MintForTicketOnly,
		UnlistedOrigin: c.Policy.Gate.CheckEveryOrigin && c.hasUnlistedOrigin(),
		WithClaims:     c.Policy.SendsClaims,
	}}
	result, err := c.Policy.Authorizer.Authorize(ctx, &c.access)
	if err != nil {
		result = authz.Result{Refusal: c.InternalError(err)}
	}
	c.result = result
	return result.Refusal
}

func (c *Call) isFromBrowser() bool {
	if c.Route.Spec.TakesBasic {
		return c.Request.SurelyFromBrowser()
	}
	return c.Request.FromBrowser()
}

// hasUnlistedOrigin reports whether the request names a foreign origin. Sign-in pages are exempt, since identity providers link to those pages.
func (c *Call) hasUnlistedOrigin() bool {
	isLoginPage := c.Route.Spec.BuiltIn && c.Route.Spec.Anonymous && !c.Request.IsWrite()
	return !isLoginPage && c.Request.NamesForeignOrigin(c.Policy.Gate.AllowedOrigins)
}

// isForeign reports whether the request changes something and may come from a page on an origin that is not allowed. On a signOut route, even a
// GET changes something.
func (c *Call) isForeign() bool {
	origins := c.Policy.Gate.AllowedOrigins
	if c.Route.Spec.SignOut {
		return c.Request.IsForeign(origins) || c.Request.IsEmbedded()
	}
	return c.Request.IsWrite() && c.Request.IsForeign(origins)
}
