package effects

import (
	"context"
	"net/netip"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// Limit counts the request in every one of limits, or refuses it.
func (e *Effects) Limit(ctx context.Context, limits []route.Limit) *response.Refusal {
	c := e.Call
	var all, requests, failures []store.Window
	for i := range limits {
		limit := &limits[i]
		if limit.Key.Reads(template.User) && c.Principal.Subject == "" {
			continue
		}
		key, err := limit.Key.Fill(func(ref template.Ref) (string, error) { return limitValue(c, ref) })
		if err != nil {
			return response.Malformed(err)
		}
		window := store.Window{Limit: limit.Name, Key: store.KeyOf(key), Requests: limit.Requests, Per: time.Duration(limit.Per) * time.Second}
		all = append(all, window)
		if limit.Failures {
			failures = append(failures, window)
		} else {
			requests = append(requests, window)
		}
	}
	if len(all) == 0 {
		return nil
	}
	if wait := c.Policy.Store.Reserve(ctx, all, e.ownSlot()); wait > 0 {
		return response.RateLimited(wait)
	}
	e.requests = append(e.requests, requests...)
	e.failures = append(e.failures, failures...)
	return nil
}

// limitValue gives the spellings that an app would take for one caller a single window.
func limitValue(c *feature.Call, ref template.Ref) (string, error) {
	switch {
	case ref.Source == template.Client && c.Client.Is6():
		return netip.PrefixFrom(c.Client, 64).Masked().String(), nil
	case ref.Source == template.User:
		return strings.ToLower(c.Principal.Subject), nil
	}
	value, err := c.Value(ref, "")
	return strings.ToLower(strings.TrimSpace(value)), err
}

func (e *Effects) releaseFailures(ctx context.Context) {
	if len(e.failures) > 0 {
		e.Call.Policy.Store.Release(ctx, e.failures, e.slot)
		e.failures = nil
	}
}
