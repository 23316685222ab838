// Package streams knows the streams that are open and the uploads that are under way, and cuts each when its access ends.
// It never polls: it is told of sign-outs and new policy, and sets a timer for the next expiry that a stream rests on.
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

// Stream is one open stream. Its functions return nil while it may go on.
type Stream struct {
	Info

	// Revoked looks only at sign-outs, and is quick.
	Revoked func() *response.Refusal
	// Recheck looks at everything, and says how soon to look again; zero means never. Calls never overlap.
	Recheck func(context.Context) (*response.Refusal, time.Duration)
	// Cut ends the stream. It is called at most once.
	Cut func(*response.Refusal)

	ended   atomic.Bool
	cutting sync.Once
	// allowedAt is the Registry's count of changes when the stream was last found to be allowed.
	allowedAt  atomic.Uint64
	rechecking sync.Mutex
	timer      *time.Timer
}

// Registry is safe for concurrent use.
type Registry struct {
	mu     sync.Mutex
	byUser map[string]map[*Stream]struct{}
	// changes counts the calls of Changed.
	changes atomic.Uint64
	// rechecking is set while a goroutine rechecks every stream, and again while it is to start over.
	rechecking, again bool
}

// Add follows a stream until Remove. It rechecks the stream once it can no longer miss a change, and
// returns why it must not start.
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

// Remove forgets a stream that was added.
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

// Stop cuts every stream, since none would end by itself. Uploads may still finish.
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

// All returns every stream.
func (r *Registry) All() []*Stream {
	r.mu.Lock()
	defer r.mu.Unlock()
	var all []*Stream
	for _, streams := range r.byUser {
		all = slices.AppendSeq(all, maps.Keys(streams))
	}
	return all
}

// SignedOut cuts those of a user's streams that a new sign-out ends.
func (r *Registry) SignedOut(subject string) {
	for _, s := range r.Of(subject) {
		s.End(s.Revoked())
	}
}

// SessionEnded cuts the streams that rest on a session.
func (r *Registry) SessionEnded(id string, why *response.Refusal) {
	for _, s := range r.All() {
		if s.Session == id {
			s.End(why)
		}
	}
}

// Changed cuts the streams of users who are signed out at once, and rechecks the others in the background.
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

// CatchUp does for one stream, at once, what Changed has left to the background. If that ends the stream, it has been
// cut when CatchUp returns.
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

// End cuts the stream, unless why is nil. It returns only when the stream has been cut, whoever began that.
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
