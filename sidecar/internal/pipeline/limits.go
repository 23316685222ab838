package pipeline

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// claims are what a request has taken from the store.
type claims struct {
	slot store.Slot
	// requests count whatever the answer, and failures only if the app answers 401 or 403.
	requests, failures []store.Window
	// once are the keys that have been spent.
	once []store.Key
}

func (x *exchange) slot() store.Slot {
	if x.claims.slot.At.IsZero() {
		x.claims.slot = store.Slot{At: x.at, Nonce: rand.Uint64()} //nolint:gosec // It only has to be unique.
	}
	return x.claims.slot
}

// limit counts the request in every one of limits, or refuses it.
func (x *exchange) limit(ctx context.Context, limits []route.Limit, values *facts.Values) *answer.Refusal {
	var all, requests, failures []store.Window
	for i := range limits {
		limit := &limits[i]
		if limit.Key.Reads(template.User) && x.caller.Subject == "" {
			continue
		}
		key, err := limit.Key.Fill(func(ref template.Ref) (string, error) { return x.limitValue(ref, values) })
		if err != nil {
			return answer.Malformed(err)
		}
		window := store.Window{Limit: limit.Name, Key: store.KeyOf(key), Requests: limit.Requests, Per: time.Duration(limit.Per) * time.Second}
		if all = append(all, window); limit.Failures {
			failures = append(failures, window)
		} else {
			requests = append(requests, window)
		}
	}
	if len(all) == 0 {
		return nil
	}
	if wait := x.policy.store.Reserve(ctx, all, x.slot()); wait > 0 {
		return answer.RateLimited(wait)
	}
	x.claims.requests, x.claims.failures = append(x.claims.requests, requests...), append(x.claims.failures, failures...)
	return nil
}

// limitValue gives the spellings that an app would take for one caller a single window.
func (x *exchange) limitValue(ref template.Ref, values *facts.Values) (string, error) {
	switch {
	case ref.Source == template.Client && x.client.Is6():
		return netip.PrefixFrom(x.client, 64).Masked().String(), nil
	case ref.Source == template.User:
		return strings.ToLower(x.caller.Subject), nil
	}
	value, err := values.Value(ref, "")
	return strings.ToLower(strings.TrimSpace(value)), err
}

// giveBack returns what a refused request has claimed: it was no failure at the app and, if a limit
// blocked it, it counts nowhere.
func (x *exchange) giveBack(ctx context.Context) {
	if x.refusal.Code == answer.CodeRateLimited {
		x.policy.store.Release(ctx, x.claims.requests, x.claims.slot)
	}
	x.releaseFailures(ctx)
	x.refundOnce(ctx)
}

func (x *exchange) releaseFailures(ctx context.Context) {
	if len(x.claims.failures) > 0 {
		x.policy.store.Release(ctx, x.claims.failures, x.claims.slot)
		x.claims.failures = nil
	}
}
