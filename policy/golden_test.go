package policy_test

import (
	"flag"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/internal/testing/policytest"
)

var update = flag.Bool("update", false, "rewrite the golden files")

const goldenDir = "testdata/studio.golden"

func TestGolden(t *testing.T) {
	source, err := os.ReadFile("testdata/studio.yaml")
	must(t, err)
	compiled := policytest.Compile(t, string(source)).Bundle
	data, err := json.Marshal(&compiled.Data, json.Deterministic(true), jsontext.WithIndent("  "))
	must(t, err)
	got := map[string]string{"data.json": string(data) + "\n"}
	for name, module := range compiled.Modules {
		if dir := path.Dir(name); dir == "pinfold/routes" || dir == "pinfold/custom" {
			got[path.Base(name)] = module
		}
	}
	if *update {
		must(t, os.RemoveAll(goldenDir))
		must(t, os.MkdirAll(goldenDir, 0o755))
		for name, content := range got {
			must(t, os.WriteFile(filepath.Join(goldenDir, name), []byte(content), 0o644))
		}
	}

	names, err := fs.Glob(os.DirFS(goldenDir), "*")
	must(t, err)
	equal(t, "the files", slices.Sorted(maps.Keys(got)), names)
	for _, name := range names {
		want, err := os.ReadFile(filepath.Join(goldenDir, name))
		must(t, err)
		if got[name] != string(want) {
			t.Errorf("%s has changed; if that is meant, run make golden. It is now:\n%s", name, got[name])
		}
	}
}

func TestBundleHasTheLibraryWithoutItsTests(t *testing.T) {
	modules := policytest.Compile(t, policytest.Library).Bundle.Modules
	sources, err := fs.Glob(os.DirFS("rego"), "pinfold/*/*")
	must(t, err)
	if len(sources) == 0 {
		t.Fatal("found no library")
	}
	for _, name := range sources {
		if _, bundled := modules[name]; bundled == strings.HasSuffix(name, "_test.rego") {
			t.Errorf("%s is in the bundle: %t", name, bundled)
		}
	}
}
