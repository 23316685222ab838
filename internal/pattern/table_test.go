package pattern_test

import (
	"errors"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"pinfold.dev/pinfold/internal/pattern"
)

// newTable closes each route that begins with an exclamation mark.
func newTable(tb rapid.TB, routes ...string) *pattern.Table[string] {
	var entries []pattern.Entry[string]
	for _, route := range routes {
		text, closed := strings.CutPrefix(route, "!")
		entries = append(entries, pattern.Entry[string]{Pattern: mustParse(tb, text), Closed: closed, Value: route})
	}
	return pattern.NewTable(entries)
}

func TestLooseSpellings(t *testing.T) {
	table := newTable(t, "/{rest...}", "GET /admin/users", "/files/{path...}")
	for want, paths := range map[bool][]string{
		true:  {"Admin/users", "admin/u\u017fers", "admin/users/", "admin;x/users", `admin\users`, "%61dmin/users", "files", "FILES/a"},
		false: {"admin/users", "admin/users2", "admin", "files/", "files/A;b/", "Other/"},
	} {
		for _, path := range paths {
			if _, err := table.Find("GET", strings.Split(path, "/")); errors.Is(err, pattern.ErrLooseSpelling) != want {
				t.Errorf("/%s: got %v", path, err)
			}
		}
	}
}

func TestClosedRouteYieldsOnlyToAMoreSpecificOne(t *testing.T) {
	table := newTable(t, "/a/{x}", "!/{y}/b", "/c/b")
	for path, want := range map[string]string{"a/b": "!/{y}/b", "a/c": "/a/{x}", "c/b": "/c/b"} {
		if got, err := table.Find("GET", strings.Split(path, "/")); got != want {
			t.Errorf("/%s: got %q, %v; want %q", path, got, err, want)
		}
	}
}
