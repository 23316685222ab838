package effects

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/feature"
)

// forwarderMemory is how long an untrusted forwarder is reported after it was noticed.
const forwarderMemory = time.Hour

// Forwarders notices a peer outside trustedProxies that sends X-Forwarded-For. If that is an ingress, all its
// clients share one allowance. It is safe for concurrent use.
type Forwarders struct {
	last atomic.Pointer[forwarder]
}

type forwarder struct {
	peer    netip.Addr
	noticed time.Time
}

// Note keeps to the first one that it notices, so that callers cannot flood the log or the Gate's status.
func (f *Forwarders) Note(c *feature.Call) {
	if !c.Request.Headers.Has("x-forwarded-for") || !c.Client.IsValid() || trusts(c.Policy, c.Request.Peer) {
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

// Untrusted returns a peer that was noticed lately, if there is one that policy does not trust.
func (f *Forwarders) Untrusted(policy *feature.Policy, now time.Time) (netip.Addr, bool) {
	if known := f.last.Load(); known.isCurrent(policy, now) {
		return known.peer, true
	}
	return netip.Addr{}, false
}

func (f *forwarder) isCurrent(policy *feature.Policy, now time.Time) bool {
	return f != nil && policy != nil && now.Sub(f.noticed) < forwarderMemory && !trusts(policy, f.peer)
}

func trusts(policy *feature.Policy, peer netip.Addr) bool {
	return slices.ContainsFunc(policy.Proxies, func(prefix netip.Prefix) bool { return prefix.Contains(peer.Unmap().WithZone("")) })
}
