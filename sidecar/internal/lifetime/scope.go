// Package lifetime owns the state that outlasts a policy: it makes that state once, runs its background work, and closes it.
package lifetime

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/sleep"
)

// Runner is a value with background work. Run returns once ctx has ended and the work has stopped.
type Runner interface {
	Run(ctx context.Context)
}

// Scope keeps one value of each type, for as long as a Host or a Gate lasts. It is safe for concurrent use.
type Scope struct {
	mu     sync.Mutex
	values []any
	// start runs a Runner. It is nil unless Run is under way.
	start func(Runner)
}

// Keep returns the Scope's value of type T, and calls open to make it the first time. The Scope runs the value if it
// is a Runner, and closes it if it is an io.Closer. open must not call Keep on the same Scope.
//
// A nil Scope is for describing a Gate without serving it: Keep opens nothing, and returns a zero T.
func Keep[T any](s *Scope, open func() *T) *T {
	if s == nil {
		return new(T)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, value := range s.values {
		if kept, found := value.(*T); found {
			return kept
		}
	}
	kept := open()
	s.values = append(s.values, kept)
	if runner, runs := any(kept).(Runner); runs && s.start != nil {
		s.start(runner)
	}
	return kept
}

// Run runs every Runner in the Scope until ctx ends, including Runners that Keep adds later. It returns when all have stopped.
func (s *Scope) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	s.mu.Lock()
	s.start = func(runner Runner) { jobs.Go(func() { runner.Run(ctx) }) }
	for _, value := range s.values {
		if runner, runs := value.(Runner); runs {
			s.start(runner)
		}
	}
	s.mu.Unlock()

	<-ctx.Done()
	s.mu.Lock()
	s.start = nil
	s.mu.Unlock()
	jobs.Wait()
}

// Close closes the values, newest first, so that each can still use the older ones. Call it after Run has returned.
func (s *Scope) Close() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, value := range slices.Backward(s.values) {
		if closer, closes := value.(io.Closer); closes {
			err = errors.Join(err, closer.Close())
		}
	}
	s.values = nil
	return err
}

// Every calls job at each interval, until ctx ends.
func Every(ctx context.Context, interval time.Duration, job func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for sleep.Until(ctx, ticker.C) {
		job()
	}
}
