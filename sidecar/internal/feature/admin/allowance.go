package admin

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// These bound how many events one sidecar adds to the history in an hour. The audit log has the rest.
const (
	// successesPerUser counts each kind of event apart, so that cheap ones cannot hide the others.
	successesPerUser  = 100
	failuresPerCaller = 20
	// failuresInAll counts the signed-in apart from strangers.
	failuresInAll = 100
)

// isAdministration reports whether an event is a change that an administrator or a keeper has made, or the making of
// the first administrator. No allowance holds those back, and no other event pushes them out.
func isAdministration(entry *audit.Entry) bool {
	byRoute := entry.Route == bundle.AdminRule || strings.Contains(entry.Route, " /"+bundle.ReservedSegment+"/admin/")
	isChange := entry.Outcome == audit.OutcomeSuccess || entry.By != ""
	return isChange && (byRoute || entry.Event == audit.EventBootstrap)
}

// allowancesOf returns the windows that an event must fit in to be kept.
func allowancesOf(entry *audit.Entry) []store.Window {
	window := func(name, key string, events int) store.Window {
		return store.Window{Limit: name, Key: store.KeyOf(key), Requests: events, Per: time.Hour}
	}
	switch {
	case entry.Outcome != audit.OutcomeFailure:
		return []store.Window{window("successes", entry.Event+" "+cmp.Or(entry.Subject, entry.Target), successesPerUser)}
	case entry.Subject != "":
		return []store.Window{window("user", entry.Subject, failuresPerCaller), window("users", "", failuresInAll)}
	}
	return []store.Window{window("stranger", networkOf(entry.ClientIP), failuresPerCaller), window("strangers", "", failuresInAll)}
}

// networkOf counts an IPv6 address by its /64, as limits do.
func networkOf(client string) string {
	if address, err := netip.ParseAddr(client); err == nil && address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return client
}
