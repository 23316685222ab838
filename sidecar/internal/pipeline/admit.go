package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/decide"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/ticket"
)

// shareWait is how long a violation's answer waits for the operator to store the sign-out.
const shareWait = 2 * time.Second

// caller is a principal, with what is known of their request so far.
type caller struct {
	*identity.Principal

	// pass is set for a ticket.
	pass *ticket.Pass
	// files and decision are set once Rego has been asked.
	files    []facts.File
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
	bearer, err := x.req.Headers.Bearer()
	if err != nil {
		return answer.Malformed(err)
	}
	var best attempt
	for next := range x.attempts(ctx, values, bearer) {
		if next.caller != nil {
			if next.refusal = x.revocationOf(next.caller.Principal); next.refusal == nil {
				next.refusal = x.decide(ctx, next.caller, x.req.Method, values)
			}
			if next.caller.accepted() || next.refusal == answer.Internal {
				x.caller = next.caller
				return next.refusal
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
	case p.Credential != identity.Token && endedBy(revocation.CutOff, p.IssuedAt):
		return answer.SignedOut
	case p.Token != "" && endedBy(revocation.TokenCutOff, data.Tokens[p.Token].IssuedAt):
		return answer.SignedOut
	}
	return nil
}

// decide asks Rego about c's request for values, and carries out a sign-out if that is the answer.
// values is of this request or, at a mint, of the GET that the ticket is for.
func (x *exchange) decide(ctx context.Context, c *caller, method string, values *facts.Values) *answer.Refusal {
	in := &decide.Input{
		Now:           x.now,
		Method:        method,
		Path:          values.URL.Path,
		Route:         values.Route.Spec.Match,
		Principal:     *c.Principal,
		FromBrowser:   x.req.FromBrowser(),
		Plantable:     c.ByCookie && !x.req.FromOwnScript(),
		ForeignOrigin: c.ByCookie && x.req.IsForeignWrite(x.policy.gate.AllowedOrigins),
		Facts:         values.Gather(c.Subject),
		Minting:       values.Route != x.route,
	}
	decision, err := x.policy.engine.Decide(ctx, in)
	if err != nil {
		return x.internalError(fmt.Errorf("route %q: %w", in.Route, err))
	}
	c.files, c.decision = in.Facts.Files, decision
	if decision.SignOut && !x.policy.gate.Shadow {
		x.caller = c
		if err := x.signOut(ctx, c.Principal); err != nil {
			return x.internalError(err)
		}
	}
	return decision.Refusal
}

// signOut ends every credential that the user was issued until now, and the offending one even if
// its issuer's clock runs ahead of ours.
func (x *exchange) signOut(ctx context.Context, user *identity.Principal) error {
	revocation := bundle.Revocation{CutOff: max(x.Clock().Unix(), user.IssuedAt)}
	err := x.Journal.Record(user.Subject, revocation)
	entry := x.entry(audit.EventSignOut)
	entry.CutOff = revocation.CutOff
	x.Audit.Event(entry)
	x.Metrics.SignOuts.Inc()
	if x.ShareSignOut == nil {
		return err
	}
	// A client that hangs up must not keep its sign-out from the others.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), shareWait)
	defer cancel()
	if x.ShareSignOut(ctx, user.Subject, revocation) == nil {
		return nil
	}
	return err
}
