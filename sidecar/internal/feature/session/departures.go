package session

import (
	"context"
	"maps"
	"sync"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// Departures permanently ends the sessions of an issuer that is removed from the Gate, so that adding the issuer back revives no session. Each
// Account's password counts as an issuer. Departures is safe for concurrent use.
type Departures struct {
	mu sync.RWMutex
	// issuers is the set of the current policy's issuer IDs. It is nil before the first policy.
	issuers map[string]bool
	// left holds the time at which each issuer was removed, until that issuer's sessions have been purged from the store.
	left map[string]time.Time
	// former holds the bundle's record of when issuers were removed. Unlike left, it covers removals made while this sidecar was stopped.
	former map[string]int64
	// pending counts the removals that have not been purged yet. Purge does nothing while it is zero.
	pending int
	// unseen is set until the first purge, which must also cover issuers that were removed while the sidecar was stopped.
	unseen bool
}

// Note records the issuers of a new policy. alone means that no other sidecar shares the store. This sidecar must then also purge the sessions of
// issuers that were removed while it was stopped.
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

// Purge deletes the sessions of removed issuers from the store. It does nothing if no removal is pending. After an error, call it again.
func (d *Departures) Purge(ctx context.Context, from store.Store) error {
	d.mu.RLock()
	pending := d.pending
	left := maps.Clone(d.left)
	unseen := d.unseen
	d.mu.RUnlock()
	if pending == 0 {
		return nil
	}
	// Spare the sessions of an issuer that this sidecar has never known: another sidecar may have a newer policy that adds the issuer.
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
