package session

import (
	"context"
	"maps"
	"sync"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// Departures ends for good the sessions of an issuer that leaves the Gate, so that putting the issuer back
// revives none. It is safe for concurrent use.
type Departures struct {
	mu sync.RWMutex
	// issuers is nil before the first policy.
	issuers map[string]bool
	// left holds when each issuer left, until its sessions are gone from the store.
	left map[string]time.Time
	// former is the bundle's FormerIssuers, which has those that left while this sidecar was stopped too.
	former map[string]int64
	// pending counts the reasons to purge that have come since the last purge.
	pending int
	// unseen is set until a purge has removed those of issuers that left while the sidecar was stopped.
	unseen bool
}

// Note takes the issuers of a new policy. alone says that no other sidecar uses the store, so that nobody
// saw who left while this one was stopped.
func (d *Departures) Note(issuers map[string]bool, former map[string]int64, alone bool, now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.left == nil {
		d.left = map[string]time.Time{}
		if alone {
			d.pending++
			d.unseen = true
		}
	}
	for issuer := range d.issuers {
		if !issuers[issuer] {
			d.left[issuer] = now
			d.pending++
		}
	}
	d.issuers = issuers
	d.former = former
}

func (d *Departures) ended(s *store.Session) bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if len(d.former) > 0 && time.UnixMicro(s.Created).Unix() < d.former[bundle.IssuerKey(s.Issuer)] {
		return true
	}
	left, hasLeft := d.left[s.Issuer]
	return !d.issuers[s.Issuer] || hasLeft && s.Created <= left.UnixMicro()
}

// Purge removes the sessions that have ended so, if there may be any. After an error, call it again.
func (d *Departures) Purge(ctx context.Context, from store.Store) error {
	d.mu.RLock()
	pending := d.pending
	left := maps.Clone(d.left)
	unseen := d.unseen
	d.mu.RUnlock()
	if pending == 0 {
		return nil
	}
	// An issuer that this sidecar has never known may be one that another has just heard of.
	hasLeft := func(s *store.Session) bool { return d.ended(s) && (unseen || !left[s.Issuer].IsZero()) }
	if err := from.EndSessions(ctx, hasLeft); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pending -= pending
	d.unseen = false
	maps.DeleteFunc(d.left, func(issuer string, at time.Time) bool { return left[issuer].Equal(at) })
	return nil
}
