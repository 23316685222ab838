package pod

import (
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar"
)

// startFollower starts a follower from the state in dir, as a sidecar would, but does not poll.
func startFollower(t *testing.T, dir string) *follower {
	t.Helper()
	log := slog.New(slog.DiscardHandler)
	car, err := sidecar.New(sidecar.Options{StateDir: t.TempDir(), Audit: io.Discard, Log: log})
	must(t, err)
	t.Cleanup(func() { must(t, car.Close()) })
	f := &follower{saved: savedAt(filepath.Join(dir, savedFile)), sidecar: car, log: log}
	f.resume(t.Context())
	return f
}

// following returns a follower that has taken its first bundle from an operator, and its state directory.
func following(t *testing.T, first *bundle.Bundle) (*follower, *operator, string) {
	t.Helper()
	dir := t.TempDir()
	o := newOperator(t, operatorapi.ServerName)
	f := startFollower(t, dir)
	expectInForce(t, f, "at the start", "")
	var err error
	f.client, err = newClient(&o.options)
	must(t, err)
	o.answer(snapshotOf(t, first), 0, false)
	must(t, f.step(t.Context()))
	return f, o, dir
}

// expectInForce checks which revision is in force. The revision "" stands for a sidecar that refuses everything.
func expectInForce(t *testing.T, f *follower, when, want string) {
	t.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	var got string
	if f.enforced != nil {
		got = f.enforced.bundle.Revision
	}
	if err := f.sidecar.Ready(); got != want || (err == nil) != (want != "") {
		t.Errorf("%s: %q is in force (not ready: %v), want %q", when, got, err, want)
	}
}

func TestFollowsDeltasAndSecrets(t *testing.T) {
	first := revision(t, "1")
	second := revision(t, "2", "a/")
	f, o, dir := following(t, first)
	o.answer(deltaOf(t, first, second), 0, false)
	must(t, f.step(t.Context()))
	expectInForce(t, f, "after a delta", "2")
	if polled, reads := o.seen(); polled.Get("If-None-Match") != "1" || polled.Get(operatorapi.RevisionHeader) != "1" || reads != 1 {
		t.Errorf("polled with %v, and read the secrets %d times", polled, reads)
	}

	rotation := deltaOf(t, second, revision(t, "3", "a/"))
	rotation.Secrets = bundle.Secrets{"key": []byte("second")}
	rotation.SecretsVersion = "second"
	o.answer(rotation, 0, false)
	must(t, f.step(t.Context()))
	for when, f := range map[string]*follower{"after a rotation": f, "after a restart": startFollower(t, dir)} {
		expectInForce(t, f, when, "3")
		if string(f.current.secrets["key"]) != "second" {
			t.Errorf("%s: the key is the old one", when)
		}
	}
}

func TestAFailureKeepsTheLastPolicy(t *testing.T) {
	first := revision(t, "1")
	second := revision(t, "2")
	cutShort := snapshotOf(t, second)
	secretless := deltaOf(t, first, second)
	cutShort.Archive = cutShort.Archive[:100]
	secretless.SecretsVersion = "gone"
	f, o, dir := following(t, first)
	for name, answer := range map[string]struct {
		update *update
		status int
	}{
		"an outage":              {status: http.StatusServiceUnavailable},
		"a refused token":        {status: http.StatusUnauthorized},
		"a 404 without the mark": {status: http.StatusNotFound},
		"half a bundle":          {update: cutShort},
		"secrets that moved on":  {update: secretless},
	} {
		o.answer(answer.update, answer.status, false)
		if f.step(t.Context()) == nil {
			t.Errorf("%s is no error", name)
		}
		expectInForce(t, f, "after "+name, "1")
	}
	expectInForce(t, startFollower(t, dir), "after a restart", "1")
}

func TestAWithdrawnGateRefusesEverything(t *testing.T) {
	f, o, dir := following(t, revision(t, "1"))
	for _, status := range []int{http.StatusNotFound, http.StatusNotModified} {
		o.answer(nil, status, status == http.StatusNotFound)
		if f.step(t.Context()) == nil {
			t.Errorf("%d is no error", status)
		}
		expectInForce(t, f, http.StatusText(status), "")
	}
	expectInForce(t, startFollower(t, dir), "after a restart", "")

	o.answer(snapshotOf(t, revision(t, "2")), 0, false)
	must(t, f.step(t.Context()))
	expectInForce(t, f, "once it is back", "2")
}

func staleAfter(t *testing.T, name string, seconds int64) *bundle.Bundle {
	t.Helper()
	b := revision(t, name)
	b.Data.Gate.MaxStaleness = seconds
	return b
}

func TestMaxStaleness(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := startFollower(t, t.TempDir())
		bounded := &policy{bundle: staleAfter(t, "1", 60)}
		unbounded := &policy{bundle: revision(t, "2")}
		confirm := func(p *policy, ago, silence time.Duration, want string) {
			t.Helper()
			must(t, f.enforce(t.Context(), p, time.Now().Add(-ago)))
			time.Sleep(silence)
			synctest.Wait()
			expectInForce(t, f, "after "+(ago+silence).String(), want)
		}
		confirm(bounded, 0, 0, "1")
		if got := f.pollLength(); got != 20*time.Second {
			t.Errorf("a poll waits %v", got)
		}
		confirm(bounded, 0, 59*time.Second, "1")
		confirm(bounded, 0, 58*time.Second, "1")
		confirm(bounded, 0, 60*time.Second, "")
		confirm(bounded, 0, time.Second, "1")
		confirm(unbounded, 0, time.Hour, "2")
		// A policy that is stale on arrival must not leave the previous policy in force.
		confirm(bounded, 61*time.Second, 0, "")
	})
}

func TestARestartDoesNotMakePolicyFresh(t *testing.T) {
	f, o, dir := following(t, staleAfter(t, "1", 3600))
	long := time.Now().Add(-2 * time.Hour)
	must(t, os.Chtimes(f.saved.file.Path, long, long))
	restarted := startFollower(t, dir)
	expectInForce(t, restarted, "after a restart", "")

	restarted.client = f.client
	o.answer(nil, http.StatusNotModified, false)
	must(t, restarted.step(t.Context()))
	expectInForce(t, restarted, "once it is confirmed", "1")
	expectInForce(t, startFollower(t, dir), "after another restart", "1")
}
