package pipeline

import (
	"cmp"
	"context"
	"fmt"

	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/decide"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/ticket"
)

// caller is a principal, with what is known of their request so far.
type caller struct {
	*identity.Principal

	// pass is set for a ticket.
	pass *ticket.Pass
	// session is set when the Principal has one, and cookie when that made the request itself.
	session *store.Session
	cookie  string
	// byOtherHeader is set for a JWT in a header other than Authorization.
	byOtherHeader bool
	// presigned is set for an S3 URL, which like a ticket is made for browsers.
	presigned bool
	// asked and decision are set once Rego has been asked.
	asked    decide.Input
	decision *decide.Decision
}

// kind is the caller's kind of credential, as accept names it.
func (c *caller) kind() string {
	if c.decision != nil && c.decision.Caller.Credential != "" {
		return c.decision.Caller.Credential
	}
	return string(c.Credential)
}

// accepted reports whether the route takes this caller's credential, whatever else it refuses.
func (c *caller) accepted() bool {
	return c != nil && c.decision != nil && !c.decision.TryNext
}

// admit decides the request for the first credential that is valid, unrevoked and of a kind that the
// route takes. If there is none it returns the refusal that tells the caller most.
func (x *exchange) admit(ctx context.Context, values *facts.Values) *answer.Refusal {
	bearer, err := x.bearer(values)
	if err != nil {
		return answer.Malformed(err)
	}
	var best attempt
	for next := range x.attempts(ctx, values, bearer) {
		if next.caller != nil {
			if next.refusal = x.revocationOf(next.caller.Principal); next.refusal == nil {
				next.refusal = x.decide(ctx, next.caller, x.req.Method, values)
			}
			if next.refusal == answer.Internal {
				x.caller = next.caller
				return next.refusal
			}
			if next.caller.accepted() {
				x.caller = next.caller
				return x.conclude(ctx, values)
			}
		}
		vague := best.refusal == nil || best.refusal.Code == answer.CodeUnauthorized
		if next.refusal != nil && (best.refusal == nil || vague && next.refusal.Code != answer.CodeUnauthorized) {
			best = next
		}
	}
	if x.caller = best.caller; best.refusal == nil {
		return answer.Internal
	}
	return best.refusal
}

// conclude applies the limits that go by more than the address, and then the decision.
func (x *exchange) conclude(ctx context.Context, values *facts.Values) *answer.Refusal {
	// A page on another origin must not be able to use up its visitor's allowance.
	if refusal := x.caller.decision.Refusal; refusal == nil || refusal.Code != answer.CodeForeignOrigin {
		if refusal := x.limit(ctx, x.route.OtherLimits, values); refusal != nil {
			return refusal
		}
	}
	return x.carryOut(ctx)
}

// carryOut returns the caller's refusal, having signed them out if it is a violation.
func (x *exchange) carryOut(ctx context.Context) *answer.Refusal {
	if x.caller.decision.SignOut {
		if err := x.signOut(ctx, false); err != nil {
			return x.internalError(err)
		}
	}
	return x.caller.decision.Refusal
}

// revocationOf returns why a principal's credential is dead, or nil.
func (x *exchange) revocationOf(p *identity.Principal) *answer.Refusal {
	if p.Subject == "" {
		return nil
	}
	// The journal forgets a sign-out once the policy in force has it, so the two are read in that order.
	revocation, data := x.Journal.Lookup(p.Subject), &x.policy.Bundle.Data
	revocation = revocation.Merge(cmp.Or(x.Policy(), x.policy).Bundle.Data.Revocations[p.Subject])
	endedBy := func(cutOff, issuedAt int64) bool { return cutOff != 0 && issuedAt <= cutOff }
	switch {
	case revocation.Disabled && x.route.Spec.Hide:
		return answer.NotFound
	case revocation.Disabled:
		return answer.Disabled
	case (p.Credential != identity.Token || p.S3) && endedBy(revocation.CutOff, p.IssuedAt):
		return answer.SignedOut
	case p.Token != "" && endedBy(revocation.TokenCutOff, data.Tokens[p.Token].IssuedAt):
		return answer.SignedOut
	}
	return nil
}

// decide asks Rego about c's request for values, and has no effects. values is of this request or, at
// a mint, of the GET that the ticket is for.
func (x *exchange) decide(ctx context.Context, c *caller, method string, values *facts.Values) *answer.Refusal {
	in := &decide.Input{
		Now:         x.now,
		Method:      method,
		Path:        values.URL.Path,
		Route:       values.Route.Spec.Match,
		Principal:   *c.Principal,
		FromBrowser: x.req.FromBrowser() && !c.presigned,
		Plantable:   c.ByCookie && !x.req.FromOwnScript(),
		// Whatever its credential, a page that could open a session could put its visitor into one of its own.
		ForeignOrigin: (c.ByCookie || x.isSessionRoute()) && x.isForeign(),
		Facts:         values.Gather(c.Subject),
		Minting:       values.Route != x.route,
	}
	decision, err := x.policy.engine.Decide(ctx, in)
	if err != nil {
		return x.internalError(fmt.Errorf("route %q: %w", in.Route, err))
	}
	c.asked, c.decision = *in, decision
	return decision.Refusal
}

// isForeign reports whether a page may have made a request that changes something, without being allowed to.
// On a signOut route even a GET does.
func (x *exchange) isForeign() bool {
	origins := x.policy.gate.AllowedOrigins
	if x.route.Spec.SignOut {
		return x.req.IsForeign(origins) || x.req.IsEmbedded()
	}
	return x.req.IsWrite() && x.req.IsForeign(origins)
}
