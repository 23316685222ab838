// Package authz is the one way to a decision. A request, a mint, the admin API, an open stream and the
// tools all ask an Authorizer: is the credential still backed, is it revoked, and what does Rego say?
package authz

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Validator checks a ground that the bundle does not hold, such as a session. If that will end by itself, it says
// when. It passes a principal that does not rest on it.
type Validator func(ctx context.Context, data *bundle.Data, p *identity.Principal, now time.Time) (until time.Time, refusal *response.Refusal)

// Authorizer decides under one bundle. It is safe for concurrent use.
type Authorizer struct {
	*engine.Engine

	Data       *bundle.Data
	Validators []Validator
	// Revocation returns all that ends a user's credentials now, which may be more than Data has.
	Revocation func(user string) bundle.Revocation
}

// Access is what a caller asks for.
type Access struct {
	engine.Input

	// Time is when. Authorize sets the input's Now from it.
	Time time.Time
	// Hidden makes a disabled user's refusal that of a route which does not exist, as Rego does with its own.
	Hidden bool
	// Revalidate checks the ground of a principal that is not Derived, since it was authenticated long ago.
	Revalidate bool
}

// Result is the answer to an Access.
type Result struct {
	// Refusal is nil for an allow.
	Refusal *response.Refusal
	// Decision is nil if the credential was refused before Rego was asked.
	Decision *engine.Decision
	// Until is when something that the result rests on expires. It is zero for never.
	Until time.Time
}

// Authorize decides an access, and has no effects. An error must refuse it.
func (a *Authorizer) Authorize(ctx context.Context, access *Access) (Result, error) {
	until, refusal := a.Verify(ctx, access)
	if refusal != nil {
		return Result{Refusal: refusal}, nil
	}
	access.Now = access.Time.Unix()
	decision, err := a.Decide(ctx, &access.Input)
	if err != nil {
		return Result{Refusal: response.Internal}, fmt.Errorf("route %q: %w", access.Route, err)
	}
	if decision.Until != 0 {
		until = earlier(until, time.Unix(decision.Until, 0))
	}
	return Result{Refusal: decision.Refusal, Decision: decision, Until: until}, nil
}

// Verify is the part of Authorize that looks at the credential alone. It is the one check of all that a credential rests on.
func (a *Authorizer) Verify(ctx context.Context, access *Access) (until time.Time, refusal *response.Refusal) {
	p := access.Principal
	if !p.Derived && !access.Revalidate {
		// Authenticating it has just found its ground.
		return time.Time{}, a.Revoked(p, access.Hidden)
	}
	until, refusal = a.checkToken(p, access.Time)
	if refusal := cmp.Or(refusal, a.checkIssuer(p), a.checkClaims(p)); refusal != nil {
		return time.Time{}, refusal
	}
	for _, validate := range a.Validators {
		end, refusal := validate(ctx, a.Data, p, access.Time)
		if refusal != nil {
			return time.Time{}, refusal
		}
		until = earlier(until, end)
	}
	return until, a.Revoked(p, access.Hidden)
}

// Revoked is the part of Verify that looks at sign-outs and Revocations. It is quick.
func (a *Authorizer) Revoked(p *identity.Principal, hidden bool) *response.Refusal {
	if p.Subject == "" {
		return nil
	}
	revocation := a.Revocation(p.Subject)
	// An API token outlives a plain sign-out of its owner. What was derived from it does not.
	isTokenItself := p.Credential == identity.Token && !p.Derived
	switch {
	case revocation.Disabled && hidden:
		return response.NotFound
	case revocation.Disabled:
		return response.Disabled
	case !isTokenItself && endedBy(revocation.CutOff, p.IssuedAt):
		return response.SignedOut
	case p.Token != "" && endedBy(revocation.TokenCutOff, a.Data.Tokens[p.Token].IssuedAt):
		return response.SignedOut
	}
	return nil
}

func endedBy(cutOff, issuedAt int64) bool {
	return cutOff != 0 && issuedAt <= cutOff
}

// earlier takes the zero time for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
