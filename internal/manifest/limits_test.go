package manifest_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

func gateWithRoutes(count int) string {
	routes := make([]string, count)
	for i := range routes {
		routes[i] = fmt.Sprintf("{match: /r%d, accept: [public]}", i)
	}
	return object("Gate", "main", "{routes: ["+strings.Join(routes, ",")+"]}")
}

func TestAGateMayHave1024Routes(t *testing.T) {
	if got := check(gateWithRoutes(1024)); strings.Contains(got, "error") {
		t.Error(got)
	}
	contains(t, check(gateWithRoutes(1025)), "spec.routes: has 1025 items, and may have 1024")
}

func TestPolicyPastALimitIsRefusedCheaply(t *testing.T) {
	bomb := "a0: &a0 [x, x]\n"
	for level := range 60 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", level+1, level)
	}
	var unknown strings.Builder
	for i := range 2 * manifest.MaxFindings {
		fmt.Fprintf(&unknown, "field%d: 1,", i)
	}
	for _, tc := range []struct{ name, text, want string }{
		{"aliases of aliases", bomb, "has aliases that add more than"},
		{"aliases of a long text", "a: &a " + strings.Repeat("x", 1<<20) + "\nb: [" + strings.Repeat("*a,", 1000) + "]", "has aliases that add more than"},
		{"an alias of itself", "a: &a [*a]", "has aliases that add more than"},
		{"nesting", "a: " + strings.Repeat("[", 20_000), "nest it less deeply"},
		{"documents", strings.Repeat("---\n", manifest.MaxObjects+1), "has more than 1000000 documents"},
		{"mistakes", object("FileBucket", "b", "{"+unknown.String()+"}"), "has more than 1000 mistakes"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			e2e.AllocatesAtMost(t, 128<<20, func() { contains(t, check(tc.text), tc.want) })
		})
	}
}

func TestATooLargeFileIsNotRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "p.yaml")
	e2e.Must(t, os.WriteFile(path, nil, 0o600))
	e2e.Must(t, os.Truncate(path, manifest.MaxFileBytes+1))
	e2e.AllocatesAtMost(t, 1<<20, func() {
		contains(t, fmt.Sprint(manifest.ReadAll([]string{path})[0].Problems), "larger than 256 MiB: split it")
	})
}
