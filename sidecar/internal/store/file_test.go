package store_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

func filled(t *testing.T) (dir string) {
	t.Helper()
	dir = t.TempDir()
	file, err := store.OpenFile(dir)
	e2e.Must(t, err)
	_, err = file.Store("a/b", nil).AddSession(t.Context(), newSession("a", "lena", 0), 5)
	e2e.Must(t, err)
	_, err = file.Store("a/b", nil).Consume(t.Context(), store.KeyOf("a"), slotAt(0), time.Hour)
	e2e.Must(t, err)
	note(t, file.Store("a/b", nil), "lena", "lena 1", 0, time.Hour)
	e2e.Must(t, file.Close())
	return dir
}

func TestTheFileKeepsRecordsUntilTheyAreSwept(t *testing.T) {
	for sweptAfter, kept := range map[time.Duration]bool{time.Minute: true, time.Hour: false} {
		file, err := store.OpenFile(filled(t))
		e2e.Must(t, err)
		e2e.Must(t, file.Sweep(start.Add(sweptAfter)))
		sessions, err := file.Store("a/b", nil).Sessions(t.Context(), "lena", start)
		e2e.Must(t, err)
		fresh, err := file.Store("a/b", nil).Consume(t.Context(), store.KeyOf("a"), slotAt(0), time.Hour)
		e2e.Must(t, err)
		same(t, "the session and the once value are kept", []bool{len(sessions) == 1, !fresh}, []bool{kept, kept})
		same(t, "the person is kept", personAt(t, file.Store("a/b", nil), "lena", 0) != "", kept)
		e2e.Must(t, file.Close())
	}
}

func TestADamagedFileIsAnError(t *testing.T) {
	pages := 2 * os.Getpagesize()
	for name, damage := range map[string]func([]byte) []byte{
		"another file":    func([]byte) []byte { return bytes.Repeat([]byte("text\n"), 9000) },
		"emptied":         func([]byte) []byte { return nil },
		"cut short":       func(b []byte) []byte { return b[:pages] },
		"pages of noise":  func(b []byte) []byte { return append(b[:pages], bytes.Repeat([]byte{0xa5}, len(b)-pages)...) },
		"a later session": func(b []byte) []byte { return bytes.ReplaceAll(b, []byte(`{"v":1`), []byte(`{"v":2`)) },
		"a later layout":  func(b []byte) []byte { return bytes.ReplaceAll(b, []byte("version1"), []byte("version2")) },
	} {
		path := filepath.Join(filled(t), store.FileName)
		content, err := os.ReadFile(path)
		e2e.Must(t, err)
		e2e.Must(t, os.WriteFile(path, damage(content), 0o600))
		if _, err := store.OpenFile(filepath.Dir(path)); err == nil || !strings.Contains(err.Error(), "restore it") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
