package session

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

// purgeInterval is how often the sessions of removed issuers are deleted from the store.
const purgeInterval = time.Second

// Service holds the state of a Gate's sessions that must survive policy changes. It is safe for concurrent use.
type Service struct {
	streams    *streams.Registry
	departures Departures
	// epoch is incremented whenever the sessions that were read from the store earlier may be out of date.
	epoch atomic.Uint64
	// active is the Sessions of the current policy. It is nil before the first policy.
	active atomic.Pointer[Sessions]
	// rechecks tracks the rechecks that are under way.
	rechecks sync.WaitGroup
}

// Of returns a Gate's Service. The first call sets the Listener for the Gate's stores, so it must come before any store is opened.
func Of(gate *feature.Services) *Service {
	return lifetime.Keep(gate.GateScope, func() *Service {
		s := &Service{streams: gate.Streams}
		gate.Stores.Listener = store.Listener{Ended: s.cutStreams, Missed: func() {
			s.epoch.Add(1)
			s.streams.Changed()
		}}
		return s
	})
}

// Run calls Purge periodically until ctx ends. It ignores errors, because the store logs them.
func (s *Service) Run(ctx context.Context) {
	lifetime.Every(ctx, purgeInterval, func() { _ = s.Purge(ctx) })
}

// Close waits for running rechecks, and calls Purge one last time.
func (s *Service) Close() error {
	s.Wait()
	_ = s.Purge(context.Background()) // If this fails, the next start or another sidecar purges the sessions.
	return nil
}

// Purge deletes the sessions of issuers that were removed from the Gate. After an error, call it again.
func (s *Service) Purge(ctx context.Context) error {
	if active := s.active.Load(); active != nil {
		return s.departures.Purge(ctx, active.env.Store)
	}
	return nil
}

// Wait blocks until all running rechecks have finished, so that stopping the sidecar loses no new refresh token.
func (s *Service) Wait() { s.rechecks.Wait() }

// Admin is the feature.AdminEndpoint that lists or ends a user's sessions. The response omits sessions that had already expired or been signed out.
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

// end deletes a session and closes its open streams. It closes them even after a store error, because the deletion may have succeeded.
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
		// Shadow mode only logs, so close no streams. When that mode ends, streams are validated again, and the new epoch makes them read the store.
		s.epoch.Add(1)
		return
	}
	s.streams.SessionEnded(id.String(), refusedEnded)
}
