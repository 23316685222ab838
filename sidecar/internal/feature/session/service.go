package session

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// Service is the part of sessions that outlasts a policy. It is safe for concurrent use.
type Service struct {
	Streams *streams.Registry

	departures Departures
	// epoch rises whenever what was read from the store may be out of date.
	epoch atomic.Uint64
	// active is nil before the first policy.
	active atomic.Pointer[gateSessions]
}

// Listener is for a store that other sidecars end sessions in.
func (s *Service) Listener() store.Listener {
	return store.Listener{Ended: s.cutStreams, Missed: func() {
		s.epoch.Add(1)
		s.Streams.Changed()
	}}
}

// Purge removes from the store the sessions of issuers that have left the Gate. After an error, call it again.
func (s *Service) Purge(ctx context.Context) error {
	if active := s.active.Load(); active != nil {
		return s.departures.Purge(ctx, active.env.Store)
	}
	return nil
}

// Admin is the feature.AdminEndpoint for sessions. It lists those that would open a request.
func (s *Service) Admin(ctx context.Context, c *feature.Call, user, id string) (response.Response, *response.Refusal) {
	var summaries []Summary
	manager := s.active.Load().manager
	if manager == nil {
		return response.Items(summaries), nil
	}
	sessions, err := c.Policy.Store.Sessions(ctx, user, c.Time)
	for _, session := range sessions {
		if id != "" && session.ID.String() != id {
			continue
		}
		if manager.Live(session, c.Time) && c.Policy.Authorizer.Revoked(Principal(session), false) != response.SignedOut {
			summaries = append(summaries, manager.Summarize(session))
		}
		if c.Request.Method == http.MethodDelete {
			err = errors.Join(err, s.end(ctx, c, session, "admin"))
		}
	}
	if err != nil {
		return response.Response{}, c.StoreError(err)
	}
	return response.Items(summaries), nil
}

func (s *Service) end(ctx context.Context, c *feature.Call, session *store.Session, reason string) error {
	if err := c.Policy.Store.EndSession(ctx, session); err != nil {
		return err
	}
	s.ended(c, session.ID, session.Subject, reason)
	return nil
}

func (s *Service) ended(c *feature.Call, id store.Key, subject, reason string) {
	entry := c.Entry(audit.EventSessionEnded)
	entry.Subject = subject
	entry.Session = id.String()
	entry.Reason = reason
	c.Audit.Event(entry)
	s.cutStreams(id)
}

func (s *Service) cutStreams(id store.Key) {
	if active := s.active.Load(); active != nil && active.env.Gate.Shadow {
		// The end of Shadow mode rechecks every stream, and must then ask the store.
		s.epoch.Add(1)
		return
	}
	s.Streams.SessionEnded(id.String(), refusedEnded)
}

// Departures ends for good the sessions of an issuer that leaves the Gate, so that putting the issuer back
// revives none. It is safe for concurrent use.
type Departures struct {
	mu sync.RWMutex
	// issuers is nil before the first policy.
	issuers []string
	// left holds when each issuer left, until its sessions are gone from the store.
	left map[string]time.Time
	// pending counts the reasons to purge that have come since the last purge.
	pending int
}

// Note takes the issuers of a new policy. alone says that no other sidecar uses the store, so that nobody
// saw who left while this one was stopped.
func (d *Departures) Note(issuers []string, alone bool, now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.left == nil {
		d.left = map[string]time.Time{}
		if alone {
			d.pending++
		}
	}
	for _, issuer := range d.issuers {
		if !slices.Contains(issuers, issuer) {
			d.left[issuer] = now
			d.pending++
		}
	}
	d.issuers = issuers
}

func (d *Departures) ended(s *store.Session) bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	left, hasLeft := d.left[s.Issuer]
	return !slices.Contains(d.issuers, s.Issuer) || hasLeft && s.Created <= left.UnixMicro()
}

// Purge removes the sessions that have ended so, if there may be any. After an error, call it again.
func (d *Departures) Purge(ctx context.Context, from store.Store) error {
	d.mu.RLock()
	pending := d.pending
	left := maps.Clone(d.left)
	d.mu.RUnlock()
	if pending == 0 {
		return nil
	}
	if err := from.EndSessions(ctx, d.ended); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pending -= pending
	maps.DeleteFunc(d.left, func(issuer string, at time.Time) bool { return left[issuer].Equal(at) })
	return nil
}
