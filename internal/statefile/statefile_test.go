package statefile_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"pinfold.dev/pinfold/internal/statefile"
)

// holdsOnly fails unless path is alone in its folder, private, and has the content.
func holdsOnly(t *testing.T, path, want string) {
	t.Helper()
	got, readErr := os.ReadFile(path)
	info, statErr := os.Stat(path)
	entries, dirErr := os.ReadDir(filepath.Dir(path))
	if err := errors.Join(readErr, statErr, dirErr); err != nil {
		t.Fatal(err)
	}
	if string(got) != want || info.Mode() != 0o600 || len(entries) != 1 {
		t.Errorf("got %q with mode %v among %v, want %q with mode 0600 alone", got, info.Mode(), entries, want)
	}
}

func TestWriteReplacesWhateverWasLeft(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	for _, left := range []string{path, path + ".new"} {
		if err := os.WriteFile(left, []byte("longer, and open to all"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if err := statefile.WriteBytes(path, []byte("new")); err != nil {
		t.Fatal(err)
	}
	holdsOnly(t, path, "new")
}

func TestFailedWriteKeepsTheOldContent(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	full := errors.New("the disk is full")
	if err := statefile.WriteBytes(path, []byte("old")); err != nil {
		t.Fatal(err)
	}
	err := statefile.Write(path, func(out io.Writer) error {
		_, err := io.WriteString(out, "half")
		return errors.Join(err, full)
	})
	if !errors.Is(err, full) {
		t.Errorf("got %v, want %v", err, full)
	}
	holdsOnly(t, path, "old")
}
