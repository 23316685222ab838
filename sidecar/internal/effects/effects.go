// Package effects carries out what a request changes: it counts it in limits, consumes its once value, and
// signs its caller out. Some of that depends on the app's answer, and is held until then.
package effects

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// What stands for the app's status when there is none. Both sign out on a signOut route.
const (
	// StatusUnknown means that the app may have done anything: a failure counts, and a once value stays consumed.
	StatusUnknown = 0
	// StatusAppFailed means that the app was out of reach or broke off, which is no failed guess and no success.
	StatusAppFailed = -1
)

// Effects are those of one Call, with what it has reserved in the store.
type Effects struct {
	Call *feature.Call
	// SignedOutByRoute is set once a signOut route has had its effect.
	SignedOutByRoute bool

	slot store.Slot
	// requests count whatever the answer, and failures only if the app answers 401 or 403.
	requests, failures []store.Window
	consumed           []store.Key
}

func (e *Effects) ownSlot() store.Slot {
	if e.slot.At.IsZero() {
		e.slot = e.Call.NewSlot()
	}
	return e.slot
}

// Commit is the last step of a request that nothing has refused. It consumes the once value. Unless Envoy is
// going to report the app's answer, it also calls OnResponse.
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

// OnResponse draws the consequences of the app's answer. A refusal takes the place of that answer.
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

// OnRefusal is Release for a refused request. One that a limit blocked counts in no limit.
func (e *Effects) OnRefusal(ctx context.Context, refusal *response.Refusal) {
	if refusal.Code == response.CodeRateLimited {
		e.Call.Policy.Store.Release(ctx, e.requests, e.slot)
	}
	e.Release(ctx)
}

// Release gives back what was held for the answer of an app that the request never reached.
func (e *Effects) Release(ctx context.Context) {
	e.releaseFailures(ctx)
	e.restoreOnce(ctx)
}

// OnViolation signs the caller out. It returns a refusal if that fails.
func (e *Effects) OnViolation(ctx context.Context) *response.Refusal {
	return e.signOut(ctx, "violation", false)
}

// signOut does nothing in Shadow mode.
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
