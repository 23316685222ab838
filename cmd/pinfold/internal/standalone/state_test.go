package standalone

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

var noGrants = &bundle.Data{}

func openTestState(t *testing.T, path string) *stateDir {
	t.Helper()
	state, err := openStateDir(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = state.close() })
	return state
}

func TestStateDirHasOneUser(t *testing.T) {
	first := openTestState(t, t.TempDir())
	if _, err := openStateDir(first.path); err == nil || !strings.Contains(err.Error(), "another pinfold run") {
		t.Fatalf("got %v, want a refusal", err)
	}
	if err := first.close(); err != nil {
		t.Fatal(err)
	}
	openTestState(t, first.path)
}

func TestGeneratedKeyIsKept(t *testing.T) {
	key := func(path string) []byte {
		entry, err := (&stateDir{path: path, keys: map[string][]byte{}}).key(bundle.GeneratedTicketKey)
		if err != nil {
			t.Fatal(err)
		}
		return entry
	}
	path := t.TempDir()
	if first := key(path); !bytes.Equal(first, key(path)) || bytes.Equal(first, key(t.TempDir())) {
		t.Error("want one key for each directory")
	}
}

func TestDamagedStateIsNotPassedOver(t *testing.T) {
	state := openTestState(t, t.TempDir())
	for _, content := range []string{"", `{"v": 1, "objects": [`, `{"v": 2}`} {
		for _, name := range []string{memoryFile, string(bundle.GeneratedTicketKey)} {
			if err := os.WriteFile(filepath.Join(state.path, name), []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		_, _, _, recallErr := state.recall()
		_, keyErr := state.key(bundle.GeneratedTicketKey)
		for _, err := range []error{recallErr, keyErr} {
			if err == nil || !strings.Contains(err.Error(), state.path) {
				t.Errorf("%q: got %v, want an error that names the file", content, err)
			}
		}
	}
}

func TestMemoryHoldsGrantsAndNoSecret(t *testing.T) {
	state := openTestState(t, t.TempDir())
	h := history{}
	h.apply([]*manifest.File{manifest.Parse("p.yaml", []byte(policytest.Library))})
	data := &policytest.Compile(t, policytest.Library).Bundle.Data
	data.FormerGrants = map[string][]bundle.FormerGrant{"user:ann": {{Bucket: "scans", Root: "a/", Until: 7}}}
	data.FormerIssuers = map[string]int64{bundle.IssuerKey("gone"): 7}
	data.Accounts = map[string]bundle.Account{"ann": {Stamp: "abc"}}
	if err := state.remember(h.sorted(), data, nil); err != nil {
		t.Fatal(err)
	}
	recalled, previous, _, err := state.recall()
	if err != nil {
		t.Fatal(err)
	}
	want := &bundle.Data{Grants: data.Grants, FormerGrants: data.FormerGrants, FormerIssuers: data.FormerIssuers, Accounts: data.Accounts}
	for _, issuer := range data.Gate.Issuers {
		want.Gate.Issuers = append(want.Gate.Issuers, bundle.Issuer{Issuer: issuer.ID()})
	}
	if len(recalled) != len(h) || !reflect.DeepEqual(previous, want) {
		t.Errorf("recalled %d of %d objects, and %+v", len(recalled), len(h), previous)
	}
	if content, err := os.ReadFile(filepath.Join(state.path, memoryFile)); err != nil || bytes.Contains(content, []byte("for-tests-only")) {
		t.Errorf("the file holds a secret, or cannot be read: %v", err)
	}
}

func TestMemoryOutlivesAChangeOfDirectory(t *testing.T) {
	h := history{}
	path := manifest.Absolute("p.yaml")
	inForce(t, h, map[string]string{"p.yaml": oldGate + cutOff})
	h = restarted(t, h)
	t.Chdir(t.TempDir())
	if got, _ := inForce(t, h, map[string]string{path: "{"}); got != "/old cut-off=20" {
		t.Errorf("got %q", got)
	}
}
