package standalone

import (
	"bytes"
	"context"
	"slices"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/policy/bundle"
)

// This file keeps what has ended from coming back by way of a stop or a crash.

// resumeDeparting finishes ending the credentials of an issuer that left just before a crash, since the files may have
// it again by now. last is the Gate that was then in force, or nil.
func (l *loader) resumeDeparting(ctx context.Context, last *manifest.Document) error {
	if last == nil || bytes.Equal(last.JSON, l.set.Gate(l.gate).JSON) {
		return nil
	}
	_, err := l.register(func(r *registrar.Registrar) error {
		r.Gate = last.Object().(*v1alpha1.Gate)
		r.Store = storeWithGate{r.Store, r.Gate}
		return r.EndDeparted(ctx)
	})
	return err
}

// storeWithGate lists one Gate in another version than its Store has.
type storeWithGate struct {
	registrar.Store

	gate *v1alpha1.Gate
}

func (s storeWithGate) List(ctx context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	objects, err := s.Store.List(ctx, kind, having)
	if i := slices.IndexFunc(objects, func(o registrar.Object) bool { return o.GetName() == s.gate.Name }); kind == v1alpha1.KindGate && i >= 0 {
		objects[i] = s.gate
	}
	return objects, err
}

func (s storeWithGate) Known(ctx context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	return s.List(ctx, kind, having)
}

// noteFormerPasswords adds to the former issuers of the last run the passwords that have gone since. No sidecar saw
// them go, so their sessions are still in Redis.
func noteFormerPasswords(last, current *bundle.Data, now time.Time) {
	for user, account := range last.Accounts {
		if current.Accounts[user].Stamp != account.Stamp {
			// The last run may have opened a session within this second.
			last.FormerIssuers[bundle.IssuerKey(ground.AccountIssuer(user, account.Stamp))] = now.Unix() + 1
		}
	}
}
