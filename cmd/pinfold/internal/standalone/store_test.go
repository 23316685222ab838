package standalone

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

var (
	dana      = policytest.Account("dana")
	resetDana = strings.Replace(dana, "AO1X8", "BO1X8", 1)
)

// startWithDana returns a loader that will not scan again, and the file of an Account in its state directory.
func startWithDana(t *testing.T, text string) (l *loader, path string) {
	t.Helper()
	l = startWith(t, policytest.Object("Gate", "main", "{accounts: {prefix: 'local:'}}"))
	path = ObjectFile(l.state.path, v1alpha1.KindAccount, "dana")
	e2e.Must(t, os.Mkdir(filepath.Dir(path), 0o700))
	replaceFile(t, path, text)
	l.scanMade()
	l.reload(t.Context())
	l.nextScan = time.Now().Add(time.Hour)
	return l, path
}

// contentOf returns "" for a file that is gone.
func contentOf(path string) string {
	content, _ := os.ReadFile(path)
	return string(content)
}

// otherPrograms change an Account's file in each way that there is.
var otherPrograms = map[string]func(path string) error{
	"renaming":         func(path string) error { return manifest.Find(path).Replace([]byte(resetDana), 0o600) },
	"writing in place": func(path string) error { return os.WriteFile(path, []byte(resetDana+"# reset\n"), 0o600) },
	"removing":         os.Remove,
}

func TestAnOldPasswordCannotUndoAReset(t *testing.T) {
	for name, reset := range otherPrograms {
		for _, rehash := range []bool{false, true} {
			l, path := startWithDana(t, dana)
			e2e.Must(t, reset(path))
			want := contentOf(path)
			change := &writes.Password{Stamp: password.Stamp(policytest.PasswordHash), Hash: strings.Replace(policytest.PasswordHash, "AO1X8", "CO1X8", 1), Rehash: rehash}
			_, err := l.write(t.Context(), &writes.Request{By: "local:dana", SetPassword: change})
			if _, refused := errors.AsType[*writes.Refusal](err); !refused || contentOf(path) != want {
				t.Errorf("after %s, the change gives %v, and leaves %s", name, err, contentOf(path))
			}
			if l.previous.Accounts["local:dana"].Stamp == change.Stamp {
				t.Errorf("after %s, the old password is still in force", name)
			}
		}
	}
}

func TestNoWriteLosesWhatAnotherProgramHasJustDone(t *testing.T) {
	for name, edit := range otherPrograms {
		for _, verb := range []string{"update", "delete"} {
			l, path := startWithDana(t, dana)
			store := newFileStore(l, "")
			account, err := store.Get(t.Context(), v1alpha1.KindAccount, "dana")
			e2e.Must(t, errors.Join(err, edit(path)))
			want := contentOf(path)
			wantErr := registrar.ErrConflict
			write := store.Update
			if verb == "delete" {
				write = store.Delete
			}
			if verb == "delete" && want == "" {
				wantErr = nil
			}
			// By the second try the store has read the file again, and the Account is as old as before.
			for range 2 {
				if err := write(t.Context(), account); !errors.Is(err, wantErr) || contentOf(path) != want {
					t.Errorf("after %s, the %s gives %v, and leaves %s", name, verb, err, contentOf(path))
				}
			}
		}
	}
}

func TestANewObjectTakesNoFileThatHasJustBeenMade(t *testing.T) {
	l, _ := startWithDana(t, dana)
	path := ObjectFile(l.state.path, v1alpha1.KindAccount, "erik")
	replaceFile(t, path, policytest.Account("erik"))
	rival := policytest.Objects(t, limitedGate+policytest.Account("erik", "groups: [rivals]")).Accounts[0]
	if err := newFileStore(l, "").Create(t.Context(), rival); !errors.Is(err, registrar.ErrConflict) || contentOf(path) != policytest.Account("erik") {
		t.Errorf("got %v, and the file has %s", err, contentOf(path))
	}
}

func TestAFileThatAWriteWouldNotKeepWholeIsReadOnly(t *testing.T) {
	for name, text := range map[string]string{
		"a misspelt field": policytest.Account("dana", "mustChangePasword: true"),
		"a second object":  dana + barred,
	} {
		l, path := startWithDana(t, text)
		store := newFileStore(l, "")
		account, err := store.Get(t.Context(), v1alpha1.KindAccount, "dana")
		e2e.Must(t, err)
		if err := store.Update(t.Context(), account); !errors.Is(err, registrar.ErrReadOnly) || contentOf(path) != text {
			t.Errorf("with %s, got %v, and the file has %s", name, err, contentOf(path))
		}
	}
}

func TestAnEditCountsWithoutWaitingForAScan(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("file events are used only on Linux")
	}
	for name, edit := range otherPrograms {
		l, path := startWithDana(t, dana)
		stop, err := l.events.start()
		e2e.Must(t, err)
		t.Cleanup(stop)
		l.lookAtMade()
		l.nextScan = time.Now().Add(time.Hour)
		e2e.Must(t, edit(path))
		e2e.Eventually(t, func() error {
			if l.lookAtMade() {
				l.reload(t.Context())
			}
			if l.previous.Accounts["local:dana"].Stamp == password.Stamp(policytest.PasswordHash) {
				return errors.New("the old password is in force after " + name)
			}
			return nil
		})
	}
}
