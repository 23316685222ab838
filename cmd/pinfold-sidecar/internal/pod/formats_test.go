package pod

import (
	"path/filepath"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

func TestStoredFormats(t *testing.T) {
	e2e.Fixtures(t, func(t *testing.T, dir string) {
		t.Helper()
		first := revision(t, "1", "a/")
		save(t, filepath.Join(dir, savedFile), snapshotOf(t, first), deltaOf(t, first, revision(t, "2", "b/")))
	}, func(t *testing.T, dir string) {
		t.Helper()
		_, p := restart(t, filepath.Join(dir, savedFile))
		if grants := p.bundle.Data.Grants.Of("user:ann"); p.etag != "2" || len(grants) != 1 || grants[0].Root != "b/" || string(p.secrets["key"]) != "first" {
			t.Errorf("found %s with %v and %v", p.etag, grants, p.secrets)
		}
	})
}
