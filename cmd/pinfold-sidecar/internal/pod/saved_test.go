package pod

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/policy/bundle"
)

// restart loads what is saved at path, as a new process would.
func restart(t *testing.T, path string) (*saved, *policy) {
	t.Helper()
	s := savedAt(path)
	p, _, err := s.load()
	must(t, err)
	return s, p
}

// save adds updates to what is saved at path, and returns the file's content.
func save(t *testing.T, path string, updates ...*update) []byte {
	t.Helper()
	s, p := restart(t, path)
	for _, u := range updates {
		p = after(t, p, u)
		must(t, s.add(u, p))
	}
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

func TestARestartFindsTheLatest(t *testing.T) {
	first := revision(t, "1", "a/")
	second := revision(t, "2", "b/")
	for name, test := range map[string]struct {
		secrets bundle.Secrets
		key     string
	}{
		"the same secrets": {nil, "first"},
		"new secrets":      {bundle.Secrets{"key": []byte("second")}, "second"},
		"no secrets left":  {bundle.Secrets{}, ""},
	} {
		path := filepath.Join(t.TempDir(), savedFile)
		delta := deltaOf(t, first, second)
		delta.Secrets = test.secrets
		save(t, path, snapshotOf(t, first), delta)
		if _, p := restart(t, path); p.etag != "2" || p.bundle.Data.Grants.Of("user:ann")[0].Root != "b/" || string(p.secrets["key"]) != test.key {
			t.Errorf("%s: found %s with %v and the key %q", name, p.etag, p.bundle.Data.Grants, p.secrets["key"])
		}
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: the file is %v, %v", name, info, err)
		}
	}
}

func TestATornLineIsDropped(t *testing.T) {
	path := filepath.Join(t.TempDir(), savedFile)
	first := revision(t, "1")
	content := save(t, path, snapshotOf(t, first))
	must(t, os.WriteFile(path, append(content, `{"etag":"2","del`...), 0o600))
	if _, p := restart(t, path); p.etag != "1" {
		t.Errorf("found %s", p.etag)
	}
	save(t, path, deltaOf(t, first, revision(t, "3")))
	if _, p := restart(t, path); p.etag != "3" {
		t.Errorf("after the next update, found %s", p.etag)
	}
}

// The lines before the damage must not be used, because they hold an older policy than the sidecar last enforced.
func TestDamageDiscardsItAll(t *testing.T) {
	path := filepath.Join(t.TempDir(), savedFile)
	first := revision(t, "1")
	content := string(save(t, path, snapshotOf(t, first), deltaOf(t, first, revision(t, "2"))))
	for name, damaged := range map[string]string{
		"not JSON":        content + "{\n",
		"not an archive":  content + `{"delta": true, "archive": "AAAA"}` + "\n",
		"a later release": strings.Replace(content, `"v":1`, `"v":2`, 1),
		"cut in a line":   content[:len(content)-20],
		"cut at a line":   content[:strings.LastIndex(content, `{"etag"`)],
	} {
		must(t, os.WriteFile(path, []byte(damaged), 0o600))
		if p, _, err := savedAt(path).load(); p != nil || err == nil {
			t.Errorf("%s: got %v, %v", name, p, err)
		}
	}
}

func TestAFailedSaveLeavesNothingOlder(t *testing.T) {
	path := filepath.Join(t.TempDir(), savedFile)
	save(t, path, snapshotOf(t, revision(t, "1")))
	must(t, os.MkdirAll(filepath.Join(path+".new", "in-the-way"), 0o700))
	s, p := restart(t, path)
	if u := snapshotOf(t, revision(t, "2")); s.add(u, after(t, p, u)) == nil {
		t.Fatal("it was saved")
	}
	if _, p := restart(t, path); p != nil {
		t.Errorf("found %s", p.etag)
	}
}

func TestDeltasAreFoldedIntoASnapshot(t *testing.T) {
	path := filepath.Join(t.TempDir(), savedFile)
	b := revision(t, "1")
	updates := []*update{snapshotOf(t, b)}
	delta := deltaOf(t, b, revision(t, "2"))
	for range maxDeltas + 1 {
		updates = append(updates, delta)
	}
	lines := bytes.Count(save(t, path, updates...), []byte("\n"))
	if _, p := restart(t, path); lines != 2 || p.etag != "2" || string(p.secrets["key"]) != "first" {
		t.Errorf("found %s with %v in %d lines", p.etag, p.secrets, lines)
	}
}
