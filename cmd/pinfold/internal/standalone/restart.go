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

// This file keeps a stop or a crash from bringing back tokens, Shares and sessions that have ended.

// departingFile holds a copy of the Gate in force, until the tokens and Shares of every issuer that the Gate lacks are revoked.
const departingFile = "departing.state"

// beginDeparting writes departingFile before a Gate takes effect. The sweep then does the revoking. The caller holds mu.
func (l *loader) beginDeparting() {
	l.departing = true
	if err := statefile.WriteBytes(filepath.Join(l.state.path, departingFile), l.set.Gate(l.gate).JSON); err != nil {
		l.log.Error("cannot write to the state directory, so a crash could forget that an issuer has left", "error", err)
	}
}

// endDeparting removes departingFile, once the revoking is done or cannot be done. The caller holds mu.
func (l *loader) endDeparting() {
	l.departing = false
	if err := statefile.Remove(filepath.Join(l.state.path, departingFile)); err != nil {
		l.log.Error("cannot keep up the state directory", "error", err)
	}
}

// resumeDeparting finishes the revoking that a crash interrupted. It uses the Gate in departingFile, because the files may have the removed
// issuer again by now. For the same reason, it goes on even if ctx ends.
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

// storeWithGate is a Store that lists gate in place of the stored Gate of the same name.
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

// noteFormerPasswords adds to last.FormerIssuers each password that has changed or gone since the last run. No sidecar saw those passwords
// go, so their sessions are still in Redis.
func noteFormerPasswords(last, current *bundle.Data, now time.Time) {
	for user, account := range last.Accounts {
		if current.Accounts[user].Stamp != account.Stamp {
			// The last run may have opened a session within this second.
			last.FormerIssuers[bundle.IssuerKey(ground.AccountIssuer(user, account.Stamp))] = now.Unix() + 1
		}
	}
}
