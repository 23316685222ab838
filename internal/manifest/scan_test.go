package manifest_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
)

func TestScan(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, path := range []string{"p/b.yaml", "p/A.YML", "p/sub/c.json", "p/b.yaml~", "p/.b.yaml", "p/..data/d.yaml", "named.txt"} {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, nil, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(os.Symlink("..data/d.yaml", "p/d.yaml"), os.Symlink("..", "p/sub/loop"), os.Symlink("gone", "p/e.yaml")); err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, source := range manifest.Scan([]string{"p/", "named.txt", manifest.Absolute("p/b.yaml")}) {
		got = append(got, source.Path)
	}
	if want := []string{"p/A.YML", "p/b.yaml", "p/d.yaml", "p/sub/c.json", "named.txt"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSameSeesAReplacementOfEqualSizeAndTime(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := errors.Join(os.WriteFile("a.yaml", []byte("a"), 0o644), os.WriteFile("next", []byte("b"), 0o644)); err != nil {
		t.Fatal(err)
	}
	scan := func() manifest.Source { return manifest.Scan([]string{"."})[0] }
	before := scan()
	if !before.Same(scan()) {
		t.Error("an untouched file has changed")
	}
	info, err := os.Stat("a.yaml")
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(os.Chtimes("next", info.ModTime(), info.ModTime()), os.Rename("next", "a.yaml")); err != nil {
		t.Fatal(err)
	}
	if before.Same(scan()) {
		t.Error("a replaced file is the same")
	}
}

func TestMissingFileIsUnreadable(t *testing.T) {
	t.Chdir(t.TempDir())
	contains(t, manifest.ReadAll([]string{"gone.yaml"})[0].Problems[0].String(), "gone.yaml: error: cannot be read: no such file")
}
