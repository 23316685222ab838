package provider

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	// How long a problem is reported after it was last seen. passingMemory is for a problem that may go away by itself.
	lastingMemory = 24 * time.Hour
	passingMemory = time.Hour
	// logInterval is how often a problem that keeps coming back is logged.
	logInterval = 10 * time.Minute
)

// Findings remembers the problems that were recently seen at identity providers. It is safe for concurrent use.
type Findings struct {
	// OnNew, if set, is called when a new problem is noted. It must be quick.
	OnNew func()

	mu   sync.Mutex
	seen map[idp.Finding]sighting
}

type sighting struct {
	// issuer holds the issuer's settings when the problem was seen. A change to the settings may have fixed the problem.
	issuer          *bundle.Issuer
	expires, logged time.Time
}

func (s sighting) holds(issuer *bundle.Issuer, now time.Time) bool {
	return now.Before(s.expires) && reflect.DeepEqual(s.issuer, issuer)
}

// Note records a problem, and reports whether it is due to be logged.
func (f *Findings) Note(issuer *bundle.Issuer, problem idp.Problem, now time.Time) (due bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.seen == nil {
		f.seen = map[idp.Finding]sighting{}
	}
	finding := idp.Finding{Prefix: issuer.Prefix, Problem: problem}
	known := f.seen[finding]
	isNew := !known.holds(issuer, now)
	due = isNew || now.Sub(known.logged) >= logInterval
	if due {
		known.logged = now
	}
	known.issuer = issuer
	known.expires = now.Add(lastingMemory)
	if problem.Passes() {
		known.expires = now.Add(passingMemory)
	}
	f.seen[finding] = known
	if isNew && f.OnNew != nil {
		f.OnNew()
	}
	return due
}

// Current returns the findings, sorted. It first forgets each finding that has expired, or whose issuer's settings have changed.
func (f *Findings) Current(issuers []bundle.Issuer, now time.Time) []idp.Finding {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(f.seen, func(_ idp.Finding, known sighting) bool {
		return !slices.ContainsFunc(issuers, func(issuer bundle.Issuer) bool { return known.holds(&issuer, now) })
	})
	return slices.SortedFunc(maps.Keys(f.seen), func(a, b idp.Finding) int {
		return cmp.Or(cmp.Compare(a.Prefix, b.Prefix), cmp.Compare(a.Problem, b.Problem))
	})
}
