// Package streams tracks open streams and uploads, and cuts each one when its caller loses access. It never polls:
// it is told of sign-outs and new policies, and sets a timer for the next expiry that each stream depends on.
package streams

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Info describes a stream to an administrator.
type Info struct {
	ID         string    `json:"id"`
	Subject    string    `json:"subject,omitzero"`
	Credential string    `json:"credential,omitzero"`
	Session    string    `json:"session,omitzero"`
	Route      string    `json:"route"`
	Path       string    `json:"path"`
	ClientIP   string    `json:"client_ip,omitzero"`
	OpenedAt   time.Time `json:"opened_at"`
	// Upload marks a request that is followed only while its body arrives.
	Upload bool `json:"upload,omitzero"`
}

// Stream is one open stream or upload. Revoked and Recheck return a nil refusal while the stream may continue.
type Stream struct {
	Info

	// Revoked checks only for sign-outs, and is quick.
	Revoked func() *response.Refusal
	// Recheck makes the whole decision again, and returns the delay until the next recheck, or zero if none is due. Calls never overlap.
	Recheck func(context.Context) (*response.Refusal, time.Duration)
	// Cut ends the stream. It is called at most once.
	Cut func(*response.Refusal)

	ended   atomic.Bool
	cutting sync.Once
	// allowedAt is the value of Registry.changes when the stream was last found to be allowed.
	allowedAt  atomic.Uint64
	rechecking sync.Mutex
	timer      *time.Timer
}

// Registry tracks the open streams and uploads of one Gate. It is safe for concurrent use.
type Registry struct {
	mu     sync.Mutex
	byUser map[string]map[*Stream]struct{}
	// changes counts the calls of Changed.
	changes atomic.Uint64
	// The rechecking flag is set while a goroutine rechecks every stream. The again flag tells that goroutine to do another round.
	rechecking, again bool
}

// Add tracks a stream until Remove is called. It rechecks the stream after registering it, so that no change
// is missed, and returns a refusal if the stream must not start.
func (r *Registry) Add(ctx context.Context, s *Stream) *response.Refusal {
	r.mu.Lock()
	if r.byUser == nil {
		r.byUser = map[string]map[*Stream]struct{}{}
	}
	if r.byUser[s.Subject] == nil {
		r.byUser[s.Subject] = map[*Stream]struct{}{}
	}
	r.byUser[s.Subject][s] = struct{}{}
	r.mu.Unlock()
	return r.recheck(ctx, s)
}

func (r *Registry) Remove(s *Stream) {
	s.ended.Store(true)
	s.rechecking.Lock()
	if s.timer != nil {
		s.timer.Stop()
	}
	s.rechecking.Unlock()

	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.byUser[s.Subject], s)
	if len(r.byUser[s.Subject]) == 0 {
		delete(r.byUser, s.Subject)
	}
}

// Count returns how many streams are open, without the uploads.
func (r *Registry) Count() int {
	return len(r.withoutUploads())
}

// Stop cuts every stream, because streams would not end by themselves at shutdown. Uploads may still finish.
func (r *Registry) Stop(why *response.Refusal) {
	for _, s := range r.withoutUploads() {
		s.End(why)
	}
}

func (r *Registry) withoutUploads() []*Stream {
	return slices.DeleteFunc(r.All(), func(s *Stream) bool { return s.Upload })
}

// Of returns the streams of one user.
func (r *Registry) Of(subject string) []*Stream {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Keys(r.byUser[subject]))
}

func (r *Registry) All() []*Stream {
	r.mu.Lock()
	defer r.mu.Unlock()
	var all []*Stream
	for _, streams := range r.byUser {
		all = slices.AppendSeq(all, maps.Keys(streams))
	}
	return all
}

// SignedOut cuts each of the user's streams whose credential a new sign-out has ended.
func (r *Registry) SignedOut(subject string) {
	for _, s := range r.Of(subject) {
		s.End(s.Revoked())
	}
}

// SessionEnded cuts the streams that depend on a session.
func (r *Registry) SessionEnded(id string, why *response.Refusal) {
	for _, s := range r.All() {
		if s.Session == id {
			s.End(why)
		}
	}
}

// Changed is called when access may have changed. It cuts signed-out users' streams now, and rechecks the rest in the background.
func (r *Registry) Changed() {
	r.changes.Add(1)
	all := r.All()
	for _, s := range all {
		s.End(s.Revoked())
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.again = len(all) > 0
	if r.again && !r.rechecking {
		r.rechecking = true
		go r.recheckAll()
	}
}

// CatchUp rechecks one stream now, if Changed was called since its last recheck. If the caller has lost
// access, the stream is cut before CatchUp returns.
func (r *Registry) CatchUp(ctx context.Context, s *Stream) {
	if s.allowedAt.Load() != r.changes.Load() {
		s.End(r.recheck(ctx, s))
	}
}

func (r *Registry) recheckAll() {
	for r.startRound() {
		for _, s := range r.All() {
			s.End(r.recheck(context.Background(), s))
		}
	}
}

func (r *Registry) startRound() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rechecking = r.again
	r.again = false
	return r.rechecking
}

// End cuts the stream, unless why is nil. If another goroutine is already cutting the stream, End waits for it to finish.
func (s *Stream) End(why *response.Refusal) {
	if why == nil {
		return
	}
	s.cutting.Do(func() {
		if !s.ended.Load() {
			s.Cut(why)
			s.ended.Store(true)
		}
	})
}

func (r *Registry) recheck(ctx context.Context, s *Stream) *response.Refusal {
	s.rechecking.Lock()
	defer s.rechecking.Unlock()
	if s.ended.Load() {
		return nil
	}
	if s.timer != nil {
		s.timer.Stop()
	}
	changes := r.changes.Load()
	refusal, after := s.Recheck(ctx)
	if refusal != nil {
		return refusal
	}
	s.allowedAt.Store(changes)
	if after > 0 {
		s.timer = time.AfterFunc(after, func() { s.End(r.recheck(context.WithoutCancel(ctx), s)) })
	}
	return nil
}
