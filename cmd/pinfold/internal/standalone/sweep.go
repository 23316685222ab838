package standalone

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/registrar"
)

const (
	// turn is how long work on many objects writes before it lets other changes through.
	turn = 300 * time.Millisecond
	// diskRetry is how long the sweep waits after the disk has refused a write.
	diskRetry = time.Minute
)

// inTurn returns some of the registrar's work, which fails with context.DeadlineExceeded if it needs another turn.
func inTurn(ctx context.Context, work func(*registrar.Registrar, context.Context) error) func(*registrar.Registrar) error {
	return func(r *registrar.Registrar) error {
		ctx, cancel := context.WithTimeout(ctx, turn)
		defer cancel()
		return work(r, ctx)
	}
}

// sweep removes what no longer matters, now and then, and goes on with revokeDeparted's work. It lasts until ctx ends.
func (l *loader) sweep(ctx context.Context) {
	var next, pausedUntil time.Time
	for running := true; running; running = wait(ctx, time.After(turn)) {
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

// isDiskFailure tells a write that may work later from one to an object that cannot be changed.
func isDiskFailure(err error) bool {
	_, isErrno := errors.AsType[syscall.Errno](err)
	return isErrno
}

// revokeDeparted writes down, for one turn, what an issuer has taken with it, and reports whether that changed any
// object. The caller holds mu.
func (l *loader) revokeDeparted(ctx context.Context) bool {
	changed, _ := l.register(inTurn(ctx, (*registrar.Registrar).EndDeparted)) // The sweep goes on from here, or logs what is wrong.
	return changed
}

const departingFailed = "some tokens and shares of an issuer that has left would return with it"

// finishDeparting does the rest of that at once, for the issuer may be about to come back. The caller holds mu.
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

// stop finishes and saves what the next start must find.
func (l *loader) stop(ctx context.Context) {
	l.mu.Lock()
	l.finishDeparting(ctx)
	l.mu.Unlock()
	l.save()
}

// keepsGate reports whether some files have the Gate's own as it is in force.
func (l *loader) keepsGate(files []*manifest.File) bool {
	gate := l.set.Gate(l.gate)
	return gate == nil || slices.ContainsFunc(files, func(file *manifest.File) bool { return slices.Contains(file.Documents, gate) })
}
