package pipeline

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

var (
	refusedOnce      = answer.Refuse(http.StatusUnauthorized, answer.CodeOnceUsed, "This value is good for one use, and has been used. Sign in again.")
	refusedNoStore   = answer.Unavailable("The store for sessions and one-time values is not available. Try again; if it lasts, tell an administrator.")
	refusedUnwatched = answer.Unavailable("The proxy is not set up to follow this request. Try again; if it lasts, tell an administrator.")
	refusedUnguarded = answer.Unavailable("This proxy cannot cut streams, and the route has stream: true. Tell an administrator.")
)

// checkWatched makes sure that the proxy follows a request that has to be followed. Of someone else's
// proxy only streams need that: for the rest, commit assumes the answer that gives least.
func (x *exchange) checkWatched() *answer.Refusal {
	switch {
	case !x.route.Spec.Watched || x.req.Watched:
		return nil
	case x.req.Buffering != request.BufferingUnknown:
		return refusedUnwatched
	case x.route.Spec.Stream:
		return refusedUnguarded
	}
	return nil
}

// commit is the last step of a request that nothing has refused. It spends the once value, and settles
// at once whatever no answer of the app's is going to.
func (x *exchange) commit(ctx context.Context, values *facts.Values, forwarded bool) *answer.Refusal {
	if refusal := x.spendOnce(ctx, values); refusal != nil {
		return refusal
	}
	switch {
	case !forwarded:
		return x.settle(ctx, http.StatusOK)
	case !x.req.Watched:
		return x.settle(ctx, StatusUnknown)
	}
	return nil
}

func (x *exchange) spendOnce(ctx context.Context, values *facts.Values) *answer.Refusal {
	if x.route.Once == nil {
		return nil
	}
	value, err := values.Fill(x.route.Once, x.caller.Subject)
	if err != nil {
		return answer.Malformed(err)
	}
	for _, key := range onceKeys(value) {
		fresh, err := x.policy.store.Spend(ctx, key, x.slot(), time.Duration(x.route.Spec.OnceTTL)*time.Second)
		switch {
		case err != nil:
			return x.storeError(err)
		case !fresh:
			return refusedOnce
		}
		x.claims.once = append(x.claims.once, key)
	}
	return nil
}

func (x *exchange) refundOnce(ctx context.Context) {
	for _, key := range x.claims.once {
		if err := x.policy.store.Refund(ctx, key, x.claims.slot); err != nil {
			x.logError("a once value stays spent, though the app did not take it", err)
		}
	}
	x.claims.once = nil
}

// What stands for the app's status when there is none. Both sign out on a signOut route.
const (
	// StatusUnknown means that the app may have done anything: a failure counts, and a once value stays spent.
	StatusUnknown = 0
	// StatusAppFailed means that the app was out of reach or broke off, which is no failed guess and no success.
	StatusAppFailed = -1
)

// settle draws the consequences of the app's answer. A refusal takes the place of that answer.
func (x *exchange) settle(ctx context.Context, status int) *answer.Refusal {
	if status != StatusUnknown && status != http.StatusUnauthorized && status != http.StatusForbidden {
		x.releaseFailures(ctx)
	}
	if status != StatusUnknown && status/100 != 2 && status != http.StatusSwitchingProtocols {
		x.refundOnce(ctx)
	}
	if x.route.Spec.SignOut && status < http.StatusBadRequest {
		if err := x.signOut(ctx, true); err != nil {
			return x.internalError(fmt.Errorf("signing out: %w", err))
		}
	}
	return nil
}

func (x *exchange) storeError(err error) *answer.Refusal {
	x.logError("a request was refused because its store cannot be used", err)
	return refusedNoStore
}
