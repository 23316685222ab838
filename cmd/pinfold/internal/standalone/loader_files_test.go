package standalone

import (
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

// overwriter returns a function that writes one file in place, and returns what would then be enforced.
func overwriter(t *testing.T) func(text string) (bundle.Data, []manifest.Problem) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "p.yaml")
	h := history{}
	var files policyFiles
	return func(text string) (bundle.Data, []manifest.Problem) {
		t.Helper()
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		files = files.update(manifest.Scan([]string{path}), slog.New(slog.DiscardHandler))
		result, problems, err := load.Compile(h.apply(files.inForce()), manifest.Key{Kind: "Gate", Namespace: "default", Name: "main"})
		if err != nil {
			t.Fatalf("%q: %v", text, err)
		}
		return result.Bundle.Data, problems
	}
}

var (
	staffGate = policytest.Object("Gate", "main", "\n  routes:\n  - match: /{rest...}\n  - match: /staff/{id}\n    owner: $(path.id)\n  maxBodyBytes: 1000")
	shortLoan = policytest.Object("Permit", "loan", "\n  subjects: [{user: bob}]\n  role: admin-of-one\n  expiresAt: 2001-01-01T00:00:00Z")
	barred    = policytest.Object("Revocation", "ann", "\n  user: ann\n  issuedBefore: 2001-01-01T00:00:00Z\n  disabled: true")
)

func TestAFileCutAtAnyByteOpensNothing(t *testing.T) {
	whole := staffGate + shortLoan + barred
	write := overwriter(t)
	want, _ := write(whole)
	for length := range len(whole) - 1 {
		got, problems := write(whole[:length])
		safe := reflect.DeepEqual(got.Revocations, want.Revocations) && (len(got.Permits) == 0 || reflect.DeepEqual(got.Permits, want.Permits)) &&
			slices.EqualFunc(got.Gate.Routes, want.Gate.Routes, func(a, b bundle.Route) bool { return a.Match == b.Match && a.Closed || reflect.DeepEqual(a, b) })
		if !safe || !manifest.HasErrors(problems) {
			t.Fatalf("%q gives %+v with %v", whole[:length], got, problems)
		}
	}
	if got, problems := write(whole); !reflect.DeepEqual(got, want) || len(problems) > 0 {
		t.Errorf("the whole file gives %+v with %v", got, problems)
	}
}

func TestDeletingTheEndOfAFileTakesAccessAwayAtOnce(t *testing.T) {
	write := overwriter(t)
	write(staffGate + shortLoan + "# The end.\n")
	if got, problems := write(staffGate + shortLoan); len(got.Permits) != 1 || len(problems) > 0 {
		t.Errorf("without its comment: got %v with %v", got.Permits, problems)
	}
	oneRoute, _, _ := strings.Cut(staffGate, "  - match: /staff")
	if got, _ := write(oneRoute); len(got.Permits) > 0 || got.Gate.Routes[0].Closed || !got.Gate.Routes[1].Closed {
		t.Errorf("want no Permit and the second route closed, got %+v", got)
	}
}
