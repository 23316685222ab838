package standalone

import (
	"os"
	"path/filepath"
	"testing"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestStoredFormats(t *testing.T) {
	const file = "/etc/pinfold/policy.yaml"
	former := bundle.FormerGrant{Bucket: "scans", Root: "a/", Until: 7}
	e2e.Fixtures(t, func(t *testing.T, dir string) {
		t.Helper()
		state := &stateDir{path: dir, keys: map[string][]byte{}}
		h := history{}
		h.apply([]*manifest.File{manifest.Parse(file, []byte(policytest.Library))})
		data := &policytest.Compile(t, policytest.Library).Bundle.Data
		data.FormerGrants = map[string][]bundle.FormerGrant{"user:ann": {former}}
		e2e.Must(t, state.remember(h.sorted(), data, nil))
		_, err := state.key(bundle.GeneratedTicketKey)
		e2e.Must(t, err)
	}, func(t *testing.T, dir string) {
		t.Helper()
		stored, err := os.ReadFile(filepath.Join(dir, "ticket-key"))
		e2e.Must(t, err)
		state := openTestState(t, dir)
		if key, err := state.key(bundle.GeneratedTicketKey); err != nil || string(key) != string(stored) {
			t.Errorf("the key is not the stored one: %v", err)
		}
		h, previous, _, err := state.recall()
		e2e.Must(t, err)
		if got := previous.FormerGrants["user:ann"]; len(got) != 1 || got[0] != former || len(previous.Grants.Of("group:musicians")) != 1 {
			t.Errorf("recalled %+v", previous)
		}
		// With the file unreadable, all that is enforced comes from the state directory.
		set := h.apply([]*manifest.File{manifest.Parse(file, []byte("{"))})
		gate, err := set.FindGate("")
		e2e.Must(t, err)
		compiled, _, err := load.Compile(set, gate)
		e2e.Must(t, err)
		if !compiled.Bundle.Data.Revocations["barred"].Disabled || h[manifest.Key{Kind: v1alpha1.KindAPIToken, Namespace: "library", Name: "read"}] == nil {
			t.Errorf("recalled the Revocations %v, and %d objects", compiled.Bundle.Data.Revocations, len(h))
		}
	})
}
