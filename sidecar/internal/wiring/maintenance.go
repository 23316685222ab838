package wiring

import (
	"context"
	"sync"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/feature/daemon"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	// sweepInterval is how often expired sessions, once values and windows are freed. Nothing but space hangs on it.
	sweepInterval = 10 * time.Minute
	// purgeInterval is how soon the sessions of an issuer that has left are removed.
	purgeInterval = time.Second
)

var refusedStopping = response.Unavailable("This server is stopping. Try again.")

// Maintain does what is due from time to time until ctx ends, and then cuts the streams.
func (r *Runtime) Maintain(ctx context.Context) {
	var jobs sync.WaitGroup
	jobs.Go(func() { r.SignOuts.Run(ctx) })
	jobs.Go(func() { r.every(ctx, daemon.Interval, r.RotateDaemonToken) })
	jobs.Go(func() { r.every(ctx, sweepInterval, func() error { return r.Stores.Sweep(r.Clock()) }) })
	jobs.Go(func() {
		r.every(ctx, purgeInterval, func() error {
			// The store has logged why it fails, and the next tick tries again.
			_ = r.PurgeSessions(ctx)
			return nil
		})
	})
	<-ctx.Done()
	for _, stream := range r.Streams.All() {
		stream.End(refusedStopping)
	}
	jobs.Wait()
}

func (r *Runtime) every(ctx context.Context, interval time.Duration, job func() error) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if err := job(); err != nil {
			r.Log.Error("cannot keep up the state directory", "error", err)
		}
	}
}

// RotateDaemonToken replaces the daemon token. Maintain calls it.
func (r *Runtime) RotateDaemonToken() error {
	return r.daemon.Rotate(r.Clock())
}

// PurgeSessions removes the sessions of issuers that have left the Gate. Maintain calls it.
func (r *Runtime) PurgeSessions(ctx context.Context) error {
	return r.sessions.Purge(ctx)
}
