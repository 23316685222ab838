package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// newFixtureVariable holds the name of a set of fixtures for the tests to write.
const newFixtureVariable = "PINFOLD_NEW_FIXTURES"

// Fixtures runs open on a copy of each folder in testdata/formats: what some release stored, which every
// later one must open. It also runs open on what write stores today, so that the two stay in step.
func Fixtures(t *testing.T, write, open func(t *testing.T, dir string)) {
	t.Helper()
	formats := filepath.Join("testdata", "formats")
	t.Run("today", func(t *testing.T) {
		dir := t.TempDir()
		write(t, dir)
		if name := os.Getenv(newFixtureVariable); name != "" {
			// This replaces no file, so a release's fixtures cannot be written over.
			Must(t, os.CopyFS(filepath.Join(formats, name), os.DirFS(dir)))
		}
		open(t, dir)
	})
	kept, err := os.ReadDir(formats)
	Must(t, err)
	for _, entry := range kept {
		t.Run(entry.Name(), func(t *testing.T) {
			dir := t.TempDir()
			Must(t, os.CopyFS(dir, os.DirFS(filepath.Join(formats, entry.Name()))))
			open(t, dir)
		})
	}
}

// WriteFile writes a file in dir.
func WriteFile(tb testing.TB, dir, name string, content []byte) {
	tb.Helper()
	Must(tb, os.WriteFile(filepath.Join(dir, name), content, 0o600))
}

// ReadFile reads a file in dir.
func ReadFile(tb testing.TB, dir, name string) []byte {
	tb.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	Must(tb, err)
	return content
}

// WriteJSON writes a value to a file in dir.
func WriteJSON[T any](tb testing.TB, dir, name string, value T) {
	tb.Helper()
	encoded, err := json.MarshalIndent(value, "", " ")
	Must(tb, err)
	WriteFile(tb, dir, name, append(encoded, '\n'))
}

// ReadJSON reads what WriteJSON wrote.
func ReadJSON[T any](tb testing.TB, dir, name string) (value T) {
	tb.Helper()
	Must(tb, json.Unmarshal(ReadFile(tb, dir, name), &value))
	return value
}
