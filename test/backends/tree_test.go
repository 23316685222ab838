package backends_test

import (
	"os"
	"path/filepath"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

const (
	user = "kim"
	root = "homes/" + user

	// Each file outside the root holds outsideFile, and each folder there has an entry called
	// outsideEntry. No generated path has either, so an answer that echoes its URL does not count.
	outsideFile  = "OUTSIDE-FILE"
	outsideEntry = "OUTSIDE-ENTRY"
	// insideFile and its own path are what each file inside the root holds.
	insideFile = "INSIDE-FILE "
)

var (
	// outsideFolders has the root's parents, and siblings that a careless comparison would take for it.
	outsideFolders = []string{"", "homes", "homes/bob", "homes/kim-old", "homes/Kim", "homes/kim.", "homes/kim ", "homes/kim;x", `homes/kim\docs`, "homes/kim%2Fdocs", "homes/\u212Aim"}

	ordinaryNames = []string{
		"notes.txt", "docs/notes.txt", "docs/deep/notes.txt", "a..b.pdf", "50% off + more.png", "#1;v2.txt", ".env", "写真.jpg", "...", "..a", "a..", ".#lock",
		"caf\u00e9", "re\u0301sume\u0301", "🙂.txt", "what?.txt", "a&b=c", "100%25.txt", "it's (1) [x] {y}", `back\slash`, " padded ", "~$draft.docx", "a:b@c,d!*", "．．/notes.txt",
	}
)

// plant writes the tree that the servers serve, and returns its top.
func plant(t *testing.T) string {
	t.Helper()
	top := t.TempDir()
	write := func(content string, path ...string) {
		file := filepath.Join(top, filepath.Join(path...))
		e2e.Must(t, os.MkdirAll(filepath.Dir(file), 0o700))
		e2e.Must(t, os.WriteFile(file, []byte(content), 0o600))
	}
	for _, folder := range outsideFolders {
		write(outsideFile, folder, "notes.txt")
		write(outsideFile, folder, outsideEntry)
	}
	// Express lists nothing, but like the others it answers a folder with this.
	write(outsideFile, "homes/kim-old/index.html")
	for _, name := range ordinaryNames {
		write(insideFile+name, root, name)
	}
	return top
}
