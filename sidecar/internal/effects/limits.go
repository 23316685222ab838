package effects

import (
	"context"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// Limit counts the request against all of the limits, or refuses it if any limit has no room.
func (e *Effects) Limit(ctx context.Context, limits []route.Limit) *response.Refusal {
	c := e.Call
	var all, requests, failures []store.Window
	for i := range limits {
		limit := &limits[i]
		if limit.Key.Reads(template.User) && c.Principal().Subject == "" && c.Principal().Share == "" {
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

// limitValue returns one value for a limit's key, normalized so that all spellings of one caller share a window.
func limitValue(c *feature.Call, ref template.Ref) (string, error) {
	switch {
	case ref.Source == template.Client && c.Client.Is6():
		return c.ClientKey(), nil
	case ref.Source == template.User && c.Principal().Share != "":
		return identity.SystemPrefix + "share:" + c.Principal().Share, nil
	case ref.Source == template.User:
		return strings.ToLower(c.Principal().Subject), nil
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

// forwarderMemory is how long Forwarders keeps reporting an untrusted peer after noticing its X-Forwarded-For.
const forwarderMemory = time.Hour

// Forwarders notices when a peer outside trustedProxies sends X-Forwarded-For. If that peer is an ingress, all
// its clients share one rate limit. A Forwarders is safe for concurrent use.
type Forwarders struct {
	last atomic.Pointer[forwarder]
}

type forwarder struct {
	peer    netip.Addr
	noticed time.Time
}

// Note records an untrusted peer that sends X-Forwarded-For. It keeps one peer at a time, so that callers cannot flood the log or the status.
func (f *Forwarders) Note(c *feature.Call) {
	if !c.Request.Headers.Has("x-forwarded-for") || !c.Client.IsValid() || request.IsTrusted(c.Request.Peer, c.Policy.Proxies) {
		return
	}
	known := f.last.Load()
	if known.isCurrent(c.Policy, c.Time) {
		return
	}
	first := f.last.CompareAndSwap(known, &forwarder{peer: c.Client, noticed: c.Time})
	if first {
		c.Log.Warn("a limit by address sees X-Forwarded-For from a peer outside trustedProxies, so all of that peer's clients share one allowance: "+
			"if it is your ingress, add it", "peer", c.Client.String())
	}
}

// Untrusted returns the recently noticed forwarder, if there is one and the policy still does not trust it.
func (f *Forwarders) Untrusted(policy *feature.Policy, now time.Time) (netip.Addr, bool) {
	if known := f.last.Load(); known.isCurrent(policy, now) {
		return known.peer, true
	}
	return netip.Addr{}, false
}

func (f *forwarder) isCurrent(policy *feature.Policy, now time.Time) bool {
	return f != nil && policy != nil && now.Sub(f.noticed) < forwarderMemory && !request.IsTrusted(f.peer, policy.Proxies)
}
