package session

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// Service is the part of sessions that outlasts a policy. It is safe for concurrent use.
type Service struct {
	Streams *streams.Registry
	// OnClaims is told what a provider has just said of a user, at a sign-in or a recheck. It must not take
	// the user's Unknown claims for absent.
	OnClaims func(ctx context.Context, user *identity.Principal)

	departures Departures
	// epoch rises whenever what was read from the store may be out of date.
	epoch atomic.Uint64
	// active is nil before the first policy.
	active atomic.Pointer[Sessions]
	// rechecks counts those under way.
	rechecks sync.WaitGroup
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

// Wait returns once no recheck is under way, so that no new refresh token is lost.
func (s *Service) Wait() { s.rechecks.Wait() }

// Admin is the feature.AdminEndpoint for sessions. It lists those that would open a request.
func (s *Service) Admin(ctx context.Context, c *feature.Call, user, id string) (response.Response, *response.Refusal) {
	var summaries []feature.SessionSummary
	manager := s.active.Load().manager
	if manager == nil {
		return response.Items(summaries), nil
	}
	sessions, err := c.Policy.Store.Sessions(ctx, user, c.Time)
	for _, session := range sessions {
		if id != "" && session.ID.String() != id {
			continue
		}
		if manager.opens(c, session) {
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

// end removes a session. It cuts this sidecar's streams even if the store fails, which may have removed the session by then.
func (s *Service) end(ctx context.Context, c *feature.Call, session *store.Session, reason string) error {
	if err := c.Policy.Store.EndSession(ctx, session); err != nil {
		s.cutStreams(session.ID)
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
