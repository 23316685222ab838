package sidecar

import (
	"context"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/daemon"
)

// sweepInterval is how often expired sessions, once values and windows are freed. Nothing but space hangs on it.
const sweepInterval = 10 * time.Minute

// upkeep rotates the daemon token and sweeps the store, until ctx ends.
func (s *Sidecar) upkeep(ctx context.Context) {
	rotation, sweep := time.NewTicker(daemon.Interval), time.NewTicker(sweepInterval)
	defer rotation.Stop()
	defer sweep.Stop()
	purge := time.NewTicker(retryInterval)
	defer purge.Stop()
	for {
		var err error
		select {
		case <-ctx.Done():
			return
		case <-rotation.C:
			err = s.pipeline.Daemon.Rotate(time.Now())
		case <-purge.C:
			// The store has logged why it fails, and the next tick tries again.
			_ = s.pipeline.PurgeSessions(ctx)
		case <-sweep.C:
			err = s.pipeline.Stores.Sweep(time.Now())
		}
		if err != nil {
			s.pipeline.Log.Error("cannot keep up the state directory", "error", err)
		}
	}
}
