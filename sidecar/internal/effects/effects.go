// Package effects applies a request's side effects: it counts the request against rate limits, consumes its once value (a single-use
// value, such as a refresh token), and signs the caller out. Effects that depend on the app's response wait for that response.
package effects

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// Pseudo-statuses for a request that got no status from the app. On a signOut route, both sign the caller out.
const (
	// StatusUnknown means that the app may have done anything. The request counts as a failure, and its once value stays used.
	StatusUnknown = 0
	// StatusAppFailed means that the app was unreachable or hung up. The request counts neither as a failure nor as a success.
	StatusAppFailed = -1
)

// Effects tracks the side effects of one Call, and what the Call has reserved in the store.
type Effects struct {
	Call *feature.Call
	// SignedOutByRoute is set once a signOut route has signed the caller out.
	SignedOutByRoute bool

	slot store.Slot
	// requests and failures are the rate-limit windows that count this Call. A count in failures is undone unless the app answers 401 or 403.
	requests, failures []store.Window
	consumed           []store.Key
}

func (e *Effects) ownSlot() store.Slot {
	if e.slot.At.IsZero() {
		e.slot = e.Call.NewSlot()
	}
	return e.slot
}

// Commit consumes the once value of a request that was not refused, as that request's last step. Commit also
// calls OnResponse, unless Envoy is going to report the app's response.
func (e *Effects) Commit(ctx context.Context, forwarded bool) *response.Refusal {
	if refusal := e.consumeOnce(ctx); refusal != nil {
		return refusal
	}
	switch {
	case !forwarded:
		return e.OnResponse(ctx, http.StatusOK)
	case !e.Call.Request.Proxy.Watches:
		return e.OnResponse(ctx, StatusUnknown)
	}
	return nil
}

// OnResponse applies the effects that depend on the app's status. A refusal that it returns replaces the app's response.
func (e *Effects) OnResponse(ctx context.Context, status int) *response.Refusal {
	if status != StatusUnknown && status != http.StatusUnauthorized && status != http.StatusForbidden {
		e.releaseFailures(ctx)
	}
	if status != StatusUnknown && status/100 != 2 && status != http.StatusSwitchingProtocols {
		e.restoreOnce(ctx)
	}
	if !e.Call.Route.Spec.SignOut || status >= http.StatusBadRequest {
		return nil
	}
	e.SignedOutByRoute = !e.Call.Policy.Gate.Shadow
	return e.signOut(ctx, "route", true)
}

// OnRefusal calls Release for a refused request. If a rate limit refused the request, its counts in all other limits are undone too.
func (e *Effects) OnRefusal(ctx context.Context, refusal *response.Refusal) {
	if refusal.Code == response.CodeRateLimited {
		e.Call.Policy.Store.Release(ctx, e.requests, e.slot)
	}
	e.Release(ctx)
}

// Release undoes the failure counts of a request that never reached the app, and makes its once value usable again.
func (e *Effects) Release(ctx context.Context) {
	e.releaseFailures(ctx)
	e.restoreOnce(ctx)
}

// OnViolation signs out a caller who asked for a path outside their roots. It returns a refusal if the sign-out fails.
func (e *Effects) OnViolation(ctx context.Context) *response.Refusal {
	return e.signOut(ctx, "violation", false)
}

// signOut ends the caller's credentials, including their API tokens if withTokens is set. It does nothing in Shadow mode.
func (e *Effects) signOut(ctx context.Context, reason string, withTokens bool) *response.Refusal {
	c := e.Call
	if c.Policy.Gate.Shadow {
		return nil
	}
	revocation := bundle.Revocation{CutOff: c.CutOff()}
	if withTokens {
		revocation.TokenCutOff = revocation.CutOff
	}
	return c.SignOut(ctx, c.Principal().Subject, revocation, reason)
}
