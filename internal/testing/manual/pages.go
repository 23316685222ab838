// Package manual finds the pages of the manual, and follows them as a reader would.
package manual

import (
	"io/fs"
	"os"
	"path"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// KeycloakPage needs Keycloak, so only make test-keycloak follows it.
const KeycloakPage = "docs/how-to/keycloak.md"

// ClusterPages are followed in this order, in one cluster.
var ClusterPages = []string{"docs/tutorials/cluster.md", "docs/how-to/service-accounts.md", "docs/how-to/backup-and-upgrade.md"}

// Pages returns the text of each page, by its path from the top of the repository.
func Pages(tb testing.TB) map[string]string {
	tb.Helper()
	repository := os.DirFS(e2e.Root())
	pages := map[string]string{}
	e2e.Must(tb, fs.WalkDir(repository, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path.Dir(name) == "." && name != "." && name != "docs":
			return fs.SkipDir
		case path.Ext(name) != ".md":
			return nil
		}
		text, err := fs.ReadFile(repository, name)
		pages[name] = string(text)
		return err
	}))
	return pages
}
