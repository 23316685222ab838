package standalone

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/sleep"
)

const (
	// turn is how long a job on many objects may write before it lets other changes through.
	turn = 300 * time.Millisecond
	// diskRetry is how long the sweep waits after the disk has refused a write.
	diskRetry = time.Minute
)

// inTurn limits a job of the registrar to one turn. The job fails with context.DeadlineExceeded if it needs another turn.
func inTurn(ctx context.Context, work func(*registrar.Registrar, context.Context) error) func(*registrar.Registrar) error {
	return func(r *registrar.Registrar) error {
		ctx, cancel := context.WithTimeout(ctx, turn)
		defer cancel()
		return work(r, ctx)
	}
}

// sweep periodically removes the objects that have ended, and continues the work of revokeDeparted. It runs until ctx ends.
func (l *loader) sweep(ctx context.Context) {
	var next, pausedUntil time.Time
	for running := true; running; running = sleep.For(ctx, turn) {
		l.mu.Lock()
		isDue := l.departing || time.Now().After(next)
		l.mu.Unlock()
		if isDue && time.Now().After(pausedUntil) {
			err := l.change(ctx, func(r *registrar.Registrar) error {
				err := inTurn(ctx, (*registrar.Registrar).Sweep)(r)
				l.departing = isUnfinished(err) || isDiskFailure(err)
				if !l.departing {
					l.endDeparting()
				}
				return err
			})
			next = time.Now().Add(registrar.SweepInterval)
			if isDiskFailure(err) {
				pausedUntil = time.Now().Add(diskRetry)
			}
			if isDiskFailure(err) || err != nil && !isUnfinished(err) {
				l.log.Error("cannot remove the objects that have ended", "error", err)
			}
		}
	}
}

func isUnfinished(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) || errors.Is(err, registrar.ErrConflict)
}

// isDiskFailure reports whether the disk refused a write. Unlike a write to a read-only object, such a write may work later.
func isDiskFailure(err error) bool {
	_, isErrno := errors.AsType[syscall.Errno](err)
	return isErrno
}

// revokeDeparted spends one turn on revoking the tokens and Shares of removed issuers, and reports whether any object has changed. The caller
// holds mu.
func (l *loader) revokeDeparted(ctx context.Context) bool {
	changed, _ := l.register(inTurn(ctx, (*registrar.Registrar).EndDeparted)) // The sweep continues the work, and logs any error.
	return changed
}

const departingFailed = "some tokens and shares of an issuer that has left would return with it"

// finishDeparting finishes the work of revokeDeparted at once, because the issuer may be about to return. The caller holds mu.
func (l *loader) finishDeparting(ctx context.Context) {
	if !l.departing {
		return
	}
	_, err := l.register(func(r *registrar.Registrar) error { return r.EndDeparted(context.WithoutCancel(ctx)) })
	if err != nil && !errors.Is(err, errNoGate) {
		l.log.Error(departingFailed, "error", err)
	}
	if !isDiskFailure(err) {
		l.endDeparting()
	}
}

// stop finishes revoking for removed issuers, and saves the last good policy for the next start.
func (l *loader) stop(ctx context.Context) {
	l.mu.Lock()
	l.finishDeparting(ctx)
	l.mu.Unlock()
	l.save()
}

// keepsGate reports whether files still hold the Gate that is in force, unchanged. It is true if no Gate is in force.
func (l *loader) keepsGate(files []*manifest.File) bool {
	gate := l.set.Gate(l.gate)
	return gate == nil || slices.ContainsFunc(files, func(file *manifest.File) bool { return slices.Contains(file.Documents, gate) })
}
