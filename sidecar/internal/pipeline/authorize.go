package pipeline

import (
	"cmp"
	"context"
	"errors"

	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// authorize stores the caller and Rego's decision in the Call. It returns a refusal if the route accepts none of the request's credentials.
func authorize(ctx context.Context, c *check) *response.Refusal {
	bearer, err := c.Request.Headers.Bearer()
	if err != nil {
		return response.Malformed(err)
	}
	c.Bearer = bearer
	c.AlwaysCheckOrigin = c.handler.AlwaysCheckOrigin
	refusal := authenticate(ctx, c)
	if c.Allowed() || refusal == response.Internal || !fallBack(ctx, c) {
		return refusal
	}
	return nil
}

// authenticate finds the first credential that is valid, not revoked, and of a kind that the route accepts. If no credential qualifies,
// it returns the most informative refusal.
func authenticate(ctx context.Context, c *check) *response.Refusal {
	var best feature.Caller
	for _, find := range c.handler.Authenticators {
		for nth := 0; ; nth++ {
			credential := find(ctx, &c.Call, nth)
			decide(ctx, c, credential)
			switch {
			case c.Accepted():
				c.PassedOver = best.Refusal()
				return nil
			case c.Refusal() == response.Internal:
				return c.Refusal()
			case tellsMore(c.Refusal(), best.Refusal()):
				best = c.Caller
			}
			if !credential.More {
				break
			}
		}
	}
	c.Caller = best
	return cmp.Or(best.Refusal(), response.Internal)
}

// fallBack reports whether a fallback credential allows the request. If none does, the Call keeps its caller and its decision.
func fallBack(ctx context.Context, c *check) bool {
	for _, find := range c.Policy.Features.Fallbacks {
		for nth := 0; ; nth++ {
			credential := find(ctx, &c.Call, nth)
			if credential.Principal == nil {
				break
			}
			own := c.Call
			decide(ctx, c, credential)
			if c.Allowed() {
				return true
			}
			if c.Refusal().Reason != "" {
				own.PassedOver = cmp.Or(own.PassedOver, c.Refusal())
			}
			c.Call = own
		}
	}
	return false
}

// decide sets the Call's caller from a credential and, if the credential is valid, authorizes the request.
func decide(ctx context.Context, c *check, credential feature.Credential) {
	c.Identify(credential)
	if credential.Principal == nil || credential.Refusal != nil {
		return
	}
	if c.handler.Files != nil {
		c.Named, c.NamedError = c.handler.Files(&c.Call)
	}
	c.Authorize(ctx)
}

// tellsMore reports whether next is more informative than best, the earlier refusal. best wins unless it is nil or a plain UNAUTHORIZED.
func tellsMore(next, best *response.Refusal) bool {
	if next == nil {
		return false
	}
	return best == nil || best.Code == response.CodeUnauthorized && next.Code != response.CodeUnauthorized
}

// enforce applies the rate limits that need more than the client's address, and then acts on Rego's decision.
func enforce(ctx context.Context, c *check) (response.Response, *response.Refusal) {
	// Skip the limits for a foreign origin, so that a page on that origin cannot use up its visitor's rate limit.
	if c.Refusal() == nil || c.Refusal().Code != response.CodeForeignOrigin {
		if refusal := c.effects.Limit(ctx, c.Route.OtherLimits); refusal != nil {
			return response.Response{}, refusal
		}
	}
	c.Policy.Features.Pass(ctx, &c.Call)
	asked := c.Asked()
	resp, refusal := serve(ctx, c)
	// A handler may have called Authorize again, so from here on the latest decision counts.
	switch {
	case c.Decision().SignOut:
		return response.Response{}, cmp.Or(c.effects.OnViolation(ctx), c.Refusal())
	case refusal != nil || resp.Forward == nil:
		return resp, refusal
	case !c.Allowed() || !isSameRequest(c.Asked(), asked):
		return response.Response{}, c.InternalError(errUnauthorizedForward)
	}
	if c.Decision().Rename {
		refusal = forward.Rename(ctx, &c.Call, resp.Forward)
	}
	return resp, cmp.Or(refusal, checkForward(&c.Call, resp.Forward))
}

// isSameRequest reports whether two inputs to Rego describe the same request. Their files may differ, as a handler may narrow them.
func isSameRequest(a, b engine.Input) bool {
	return a.Principal == b.Principal && a.Route == b.Route && a.Method == b.Method && a.Path == b.Path && a.Minting == b.Minting
}

func serve(ctx context.Context, c *check) (response.Response, *response.Refusal) {
	switch {
	case c.Refusal() != nil && c.handler.Recover != nil && !c.Decision().SignOut:
		return c.handler.Recover(ctx, &c.Call)
	case c.Refusal() != nil:
		return response.Response{}, c.Refusal()
	}
	if c.Route.Spec.NamesFiles() && c.Route.GoesToApp() && !c.Policy.Gate.Shadow {
		for _, intercept := range c.Policy.Features.Intercepts {
			if resp, refusal := intercept(ctx, &c.Call); resp.Status != 0 || refusal != nil {
				return resp, refusal
			}
		}
	}
	if c.handler.Serve != nil {
		return c.handler.Serve(ctx, &c.Call)
	}
	return forward.Amended(&c.Call, func(*response.Forward) {})
}

var errUnauthorizedForward = errors.New("a handler forwarded a request that was not allowed")
