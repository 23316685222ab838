package admin

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/site"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// These hourly limits bound how many events one sidecar adds to the history that administrators read. The audit log still gets every event.
const (
	// successesPerUser applies to each kind of event separately, so that a flood of one kind cannot hide the other kinds.
	successesPerUser  = 100
	failuresPerCaller = 20
	// failuresInAll is the limit for all signed-in callers together. All anonymous callers together have a separate limit of the same size.
	failuresInAll = 100
)

// isAdministration reports whether an event is a change made through an admin route, or the creation of the first administrator. The
// history keeps such events regardless of the allowances, and never drops them to make room for ordinary events.
func isAdministration(entry *audit.Entry) bool {
	isChange := entry.Outcome == audit.OutcomeSuccess || entry.By != ""
	return isChange && (isByAdminRoute(entry) || entry.Event == audit.EventBootstrap)
}

func isByAdminRoute(entry *audit.Entry) bool {
	return entry.Route == bundle.AdminRule || strings.Contains(entry.Route, " "+site.AdminPath)
}

// allowancesOf returns the rate-limit windows that must all have room for the history to keep an event.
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

// networkOf returns the key under which a client address is counted: as in rate limits, an IPv6 address counts as its /64.
func networkOf(client string) string {
	if address, err := netip.ParseAddr(client); err == nil && address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return client
}
