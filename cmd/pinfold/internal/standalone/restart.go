package standalone

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/statefile"
	"pinfold.dev/pinfold/policy/bundle"
)

// This file keeps what has ended from coming back by way of a stop or a crash.

// departingFile holds the Gate in force for as long as the tokens and Shares of an issuer that it lacks may not all be revoked.
const departingFile = "departing.state"

// beginDeparting comes before a Gate takes effect. The sweep does the work. The caller holds mu.
func (l *loader) beginDeparting() {
	l.departing = true
	if err := statefile.WriteBytes(filepath.Join(l.state.path, departingFile), l.set.Gate(l.gate).JSON); err != nil {
		l.log.Error("cannot write to the state directory, so a crash could forget that an issuer has left", "error", err)
	}
}

// endDeparting comes when that work is done, or cannot be. The caller holds mu.
func (l *loader) endDeparting() {
	l.departing = false
	if err := statefile.Remove(filepath.Join(l.state.path, departingFile)); err != nil {
		l.log.Error("cannot keep up the state directory", "error", err)
	}
}

// resumeDeparting finishes what a crash has interrupted, since the files may have the issuer again by now. For that
// reason, a stop does not cut it short.
func (l *loader) resumeDeparting(ctx context.Context) error {
	path := filepath.Join(l.state.path, departingFile)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	documents := manifest.Parse(path, content).Documents
	current := l.set.Gate(l.gate)
	isOfThisGate := len(documents) == 1 && documents[0].Readable() && documents[0].Key == current.Key
	if err != nil || !isOfThisGate || bytes.Equal(content, current.JSON) {
		return err
	}
	_, err = l.register(func(r *registrar.Registrar) error {
		r.Gate = documents[0].Object().(*v1alpha1.Gate)
		r.Store = storeWithGate{r.Store, r.Gate}
		return r.EndDeparted(context.WithoutCancel(ctx))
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
