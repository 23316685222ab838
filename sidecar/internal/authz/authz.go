// Package authz makes every access decision: for requests, new tickets, the admin API, open streams and the
// command-line tools. An Authorizer checks that the credential is still valid and not revoked, and then asks Rego.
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

// Validator checks state outside the bundle, such as a session, that a credential depends on. It returns that
// state's expiry, or the zero time if there is none. A principal that depends on no such state always passes.
type Validator func(ctx context.Context, data *bundle.Data, p *identity.Principal, now time.Time) (until time.Time, refusal *response.Refusal)

// Authorizer decides requests under one policy bundle. It is safe for concurrent use.
type Authorizer struct {
	*engine.Engine

	Data       *bundle.Data
	Validators []Validator
	// Revocation returns a user's current sign-outs and Revocations, including sign-outs that have not reached Data yet.
	Revocation func(user string) bundle.Revocation
}

// Access is the question put to an Authorizer: who wants to do what, and when.
type Access struct {
	engine.Input

	// Time is the time of the request. Authorize sets Input.Now from it.
	Time time.Time
	// Hidden is set for a hidden route. A disabled user then gets a 404, like every caller whom Rego refuses there.
	Hidden bool
	// Revalidate checks the token, issuer or session of any principal, not only of a Derived one. Streams set it, because they last long.
	Revalidate bool
}

// Result is an Authorizer's answer to an Access.
type Result struct {
	// Refusal is nil if the access is allowed.
	Refusal *response.Refusal
	// Decision is nil if the credential was refused before Rego was asked.
	Decision *engine.Decision
	// Until is the earliest expiry of anything that the result depends on. It is zero if nothing expires.
	Until time.Time
}

// Authorize decides an access, and has no side effects. If it returns an error, the access must be refused.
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

// Verify is the part of Authorize that checks only the credential. It checks the token, issuer, claims and session, and looks for a sign-out.
func (a *Authorizer) Verify(ctx context.Context, access *Access) (until time.Time, refusal *response.Refusal) {
	p := access.Principal
	if !p.Derived && !access.Revalidate {
		// The authenticator has only just checked the credential's token, issuer or session.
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

// Revoked is the part of Verify that checks sign-outs and Revocations. It reads only memory.
func (a *Authorizer) Revoked(p *identity.Principal, hidden bool) *response.Refusal {
	if p.Subject == "" {
		return nil
	}
	revocation := a.Revocation(p.Subject)
	// An API token survives a plain sign-out of its owner. Credentials derived from the token, such as tickets, do not.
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

// earlier returns the earlier of two times, where the zero time means never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
