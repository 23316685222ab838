package standalone

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/util/retry"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy"
)

var errNoGate = errors.New("the Gate is no longer in the files")

// register calls work with a Registrar for the files, and reports whether any object has changed. The caller holds mu.
func (l *loader) register(work func(*registrar.Registrar) error) (changed bool, _ error) {
	gate := l.set.Gate(l.gate)
	if gate == nil {
		return false, errNoGate
	}
	store := newFileStore(l, gate.Namespace)
	err := work(&registrar.Registrar{Store: store, Gate: gate.Object().(*v1alpha1.Gate), Check: l.check, Clock: time.Now, MayHide: l.mayHide})
	store.catchUp()
	return len(store.rereads) > 0, err
}

// check is policy.CheckObject, but also fails for an object that repeats a name, or that may have lost a misspelt field when it was read.
func (l *loader) check(object metav1.Object) error {
	kind := kinds.NameOf(object)
	name := object.GetName()
	if d := l.set.Find(kind, l.gate.Namespace, name); d != nil && !d.Readable() {
		return fmt.Errorf("the %s %s cannot be read", kind, name)
	}
	if slices.ContainsFunc(l.set.Shadowed(kind, l.gate.Namespace), func(d *manifest.Document) bool { return d.Name == name }) {
		return fmt.Errorf("more than one %s is called %s", kind, name)
	}
	return policy.CheckObject(object)
}

// mayHide reports whether any file, or any object of a kind, cannot be read.
func (l *loader) mayHide(kind string) bool {
	isFaulty := func(d *manifest.Document) bool { return d.Kind == kind && !d.Readable() }
	return slices.ContainsFunc(l.inForce, func(file *manifest.File) bool {
		return file.Unreadable() || slices.ContainsFunc(file.Documents, isFaulty)
	})
}

// change calls work with a Registrar, and then enforces whatever work has written.
func (l *loader) change(ctx context.Context, work func(*registrar.Registrar) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	// Another program's earlier change is enforced first, as it would be at an API server.
	if l.lookAtMade() {
		l.reload(context.WithoutCancel(ctx))
	}
	changed, err := l.register(work)
	if changed {
		l.reload(context.WithoutCancel(ctx))
	}
	return err
}

// write applies a change that a user has asked for on the web. It is a writes.Func.
func (l *loader) write(ctx context.Context, request *writes.Request) (reply writes.Reply, err error) {
	err = l.change(ctx, func(r *registrar.Registrar) error {
		reply, err = r.Apply(ctx, request)
		return err
	})
	return reply, err
}

// settle runs Registrar.Settle and holdUp, and retries if another program's write conflicts. The caller holds mu.
func (l *loader) settle(ctx context.Context) {
	isConflict := func(err error) bool { return errors.Is(err, registrar.ErrConflict) }
	err := retry.OnError(retry.DefaultRetry, isConflict, func() error {
		_, err := l.register(func(r *registrar.Registrar) error { return errors.Join(r.Settle(ctx), l.holdUp(ctx, r)) })
		return err
	})
	if err != nil && !errors.Is(err, errNoGate) {
		l.log.Error("cannot keep up the ledger of accounts, or the bootstrap token", "error", err)
	}
}

// holdUp excludes from the compile the tokens and Shares of each user whose Account may be hidden by a mistake.
func (l *loader) holdUp(ctx context.Context, r *registrar.Registrar) error {
	objects, err := r.HeldUp(ctx)
	if err != nil {
		return err
	}
	held := map[manifest.Key]bool{}
	for _, object := range objects {
		key := manifest.Key{Kind: kinds.NameOf(object), Name: object.GetName()}
		held[key] = true
		if !l.compiled.heldUp[key] {
			l.log.Warn("held up until every file and Account can be read, since its owner's Account is missing", "kind", key.Kind, "name", key.Name)
		}
	}
	if !maps.Equal(held, l.compiled.heldUp) {
		l.compiled.heldUp = held
		l.compiled.compiler = nil
	}
	return nil
}
