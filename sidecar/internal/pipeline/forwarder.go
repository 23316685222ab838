package pipeline

import (
	"net/netip"
	"slices"
	"time"
)

// forwarderMemory is how long an untrusted forwarder is reported after it was noticed.
const forwarderMemory = time.Hour

// forwarder is a peer outside trustedProxies that sent X-Forwarded-For. If it is an ingress, all its
// clients share one allowance.
type forwarder struct {
	peer    netip.Addr
	noticed time.Time
}

// noteForwarder keeps to the first one that it notices, so that callers cannot flood the log or the Gate's status.
func (x *exchange) noteForwarder() {
	if !x.req.Headers.Has("x-forwarded-for") || !x.client.IsValid() || x.policy.trusts(x.req.Peer) {
		return
	}
	if known := x.forwarder.Load(); !known.current(x.policy, x.at) && x.forwarder.CompareAndSwap(known, &forwarder{peer: x.client, noticed: x.at}) {
		x.Log.Warn("a limit by address sees X-Forwarded-For from a peer outside trustedProxies, so all of that peer's clients share one allowance: "+
			"if it is your ingress, add it", "peer", x.client.String())
	}
}

func (f *forwarder) current(policy *Policy, now time.Time) bool {
	return f != nil && policy != nil && now.Sub(f.noticed) < forwarderMemory && !policy.trusts(f.peer)
}

func (p *Policy) trusts(peer netip.Addr) bool {
	return slices.ContainsFunc(p.proxies, func(prefix netip.Prefix) bool { return prefix.Contains(peer.Unmap().WithZone("")) })
}

// UntrustedForwarder returns a peer whose X-Forwarded-For a limit has lately had to ignore, if there is one.
func (p *Pipeline) UntrustedForwarder() (netip.Addr, bool) {
	if known := p.forwarder.Load(); known.current(p.Policy(), p.Clock()) {
		return known.peer, true
	}
	return netip.Addr{}, false
}
