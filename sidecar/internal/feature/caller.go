package feature

import (
	"cmp"
	"context"
	"net/http"
	"path"
	"slices"
	"strings"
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

// Another returns the Call that the same caller would have made with another method and target, and with no body. It returns a refusal
// unless that request would be allowed. It has no side effects, and does not change c.
func (c *Call) Another(ctx context.Context, method, target string) (*Call, *response.Refusal) {
	req := *c.Request
	req.Method = method
	req.Target = target
	req.Body = nil
	if method != c.Request.Method {
		isAboutBody := func(header request.Header) bool { return strings.HasPrefix(header.Name, "content-") }
		req.Headers = slices.DeleteFunc(slices.Clone(req.Headers), isAboutBody)
	}
	url, err := request.ParseURL(target)
	if err != nil {
		return nil, response.Malformed(err)
	}
	found, refusal := c.Policy.Routes.Find(method, url)
	handler := c.Policy.Features.Handler(found)
	if refusal != nil || handler == nil {
		return nil, cmp.Or(refusal, response.NotFound)
	}
	other := *c
	other.Values = facts.Values{Request: &req, URL: url, Route: found, Client: c.Client}
	other.AlwaysCheckOrigin = handler.AlwaysCheckOrigin
	if handler.Files != nil {
		other.Named, other.NamedError = handler.Files(&other)
	}
	return &other, other.Authorize(ctx)
}

// renamableIn returns the folder of the request's one file, if the sidecar can give that file another name by changing the URL's last
// segment. Otherwise it returns nil. Any query parameter rules it out, because an app might take a name from there.
func (c *Call) renamableIn(files []facts.File) *string {
	if c.Request.Method != http.MethodPut || len(files) != 1 || !c.Route.NamesFileByURL() {
		return nil
	}
	folder, name := path.Split(files[0].Path.Clean)
	isOther := func(pair request.Pair) bool { return pair.Raw != "" && !c.IsSecret(pair) }
	if name == "" || name != c.URL.Segments[len(c.URL.Segments)-1] || slices.ContainsFunc(c.URL.Query, isOther) {
		return nil
	}
	return new(folder)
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
		Links:         c.Links,
		Minting:       values != &c.Values,

		ForTicketOnly:  values != &c.Values && c.Route.Spec.MintForTicketOnly,
		UnlistedOrigin: c.Policy.Gate.CheckEveryOrigin && c.hasUnlistedOrigin(),
		WithClaims:     c.Policy.SendsClaims,
	}}
	c.access.Facts.Malformed = cmp.Or(values.Route.CheckStrictQuery(values.URL.Query, c.IsSecret), c.access.Facts.Malformed)
	c.access.DenyOnly = c.access.DenyOnly || c.access.Facts.IsDisputed
	if !c.access.Minting && len(c.Policy.Data.Shares) > 0 {
		c.access.RenamesIn = c.renamableIn(c.access.Facts.Files)
	}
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
	return !isLoginPage && c.Request.NamesForeignOrigin(c.allowedOrigins())
}

// isForeign reports whether the request changes something and may come from a page on an origin that is not allowed. On a signOut route, even a
// GET changes something.
func (c *Call) isForeign() bool {
	origins := c.allowedOrigins()
	if c.Route.Spec.SignOut {
		return c.Request.IsForeign(origins) || c.Request.IsEmbedded()
	}
	return c.Request.IsWrite() && c.Request.IsForeign(origins)
}

// allowedOrigins returns the Gate's allowed origins. For a browser that sends no Sec-Fetch-Site, it adds the site's own origin, which Host does
// not show behind a proxy that changes the host or the port.
func (c *Call) allowedOrigins() []string {
	listed := c.Policy.Gate.AllowedOrigins
	if c.Request.Headers.Has("sec-fetch-site") || !c.Request.FromBrowser() {
		return listed
	}
	return append([]string{c.Origin()}, listed...)
}
