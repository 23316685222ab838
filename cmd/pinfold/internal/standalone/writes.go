package standalone

import (
	"context"
	"errors"
	"time"

	"k8s.io/client-go/util/retry"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy"
)

var errNoGate = errors.New("the Gate is no longer in the files")

// register does some work on the objects, and reports whether any have changed. The caller holds mu.
func (l *loader) register(work func(*registrar.Registrar) error) (changed bool, _ error) {
	gate := l.set.Gate(l.gate)
	if gate == nil {
		return false, errNoGate
	}
	store := newFileStore(l, gate.Namespace)
	err := work(&registrar.Registrar{Store: store, Gate: gate.Object().(*v1alpha1.Gate), Check: policy.CheckObject, Clock: time.Now})
	store.catchUp()
	return len(store.rereads) > 0, err
}

// change does some work, and enforces whatever that has written.
func (l *loader) change(ctx context.Context, work func(*registrar.Registrar) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	// A change that another program has made comes first, as it would at an API server.
	if l.lookAtMade() {
		l.reload(context.WithoutCancel(ctx))
	}
	changed, err := l.register(work)
	if changed {
		l.reload(context.WithoutCancel(ctx))
	}
	return err
}

// write is a writes.Func.
func (l *loader) write(ctx context.Context, request *writes.Request) (reply writes.Reply, err error) {
	err = l.change(ctx, func(r *registrar.Registrar) error {
		reply, err = r.Apply(ctx, request)
		return err
	})
	return reply, err
}

// keepUp does the registrar's own work, again if another program got in its way. The caller holds mu.
func (l *loader) keepUp(ctx context.Context, work func(*registrar.Registrar, context.Context) error) (changed bool) {
	isConflict := func(err error) bool { return errors.Is(err, registrar.ErrConflict) }
	err := retry.OnError(retry.DefaultRetry, isConflict, func() error {
		wrote, err := l.register(func(r *registrar.Registrar) error { return work(r, ctx) })
		changed = changed || wrote
		return err
	})
	if err != nil && !errors.Is(err, errNoGate) {
		l.log.Error("cannot keep up the ledger of accounts, the bootstrap token, or what people have made", "error", err)
	}
	return changed
}

func (l *loader) settle(ctx context.Context) { l.keepUp(ctx, (*registrar.Registrar).Settle) }

// sweepTurn is how long a sweep writes before it lets other changes through.
const sweepTurn = 300 * time.Millisecond

// sweep removes what no longer matters, now and then, until ctx ends.
func (l *loader) sweep(ctx context.Context) {
	for ctx.Err() == nil {
		err := l.change(ctx, func(r *registrar.Registrar) error {
			turn, cancel := context.WithTimeout(ctx, sweepTurn)
			defer cancel()
			return r.Sweep(turn)
		})
		pause := registrar.SweepInterval
		if errors.Is(err, context.DeadlineExceeded) {
			pause = sweepTurn
		} else if err != nil && ctx.Err() == nil {
			l.log.Error("cannot remove the objects that have ended", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}
