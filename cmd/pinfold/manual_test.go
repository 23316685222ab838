package main_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"k8s.io/kube-openapi/pkg/validation/spec"
	"k8s.io/kube-openapi/pkg/validation/strfmt"
	"k8s.io/kube-openapi/pkg/validation/validate"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/cmd/pinfold/internal/cases"
	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/manual"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func read(t *testing.T, pattern string) map[string]string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(e2e.Root(), pattern))
	if err != nil || len(paths) == 0 {
		t.Fatal("nothing matches", pattern, err)
	}
	texts := map[string]string{}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		e2e.Must(t, err)
		texts[path] = string(content)
	}
	return texts
}

func TestEveryYAMLBlockOfTheManualIsValid(t *testing.T) {
	t.Parallel()
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```")
	for path, page := range manual.Pages(t) {
		for _, block := range blocks.FindAllStringSubmatch(page, -1) {
			checkBlock(t, path, block[1])
		}
	}
}

// checkBlock takes whole objects, cases, or the spec of a Gate. They may name what the page does not show.
func checkBlock(t *testing.T, page, block string) {
	t.Helper()
	if strings.HasPrefix(block, "cases:") {
		path := filepath.Join(t.TempDir(), "cases.yaml")
		e2e.Must(t, os.WriteFile(path, []byte(block), 0o600))
		if files, err := cases.Find([]string{path}); err != nil || len(files) == 0 {
			t.Errorf("%s: %v", page, err)
		}
		return
	}
	if strings.Contains(block, "kustomization.yaml") {
		var overlay struct{ Resources, Images, Patches json.RawMessage }
		e2e.Must(t, yaml.UnmarshalStrict([]byte(block), &overlay))
		return
	}
	if strings.HasPrefix(block, "spec:") {
		block = "apiVersion: pinfold.dev/v1alpha1\nkind: Gate\nmetadata: {name: a}\n" + block
	}
	if !strings.Contains(block, "apiVersion:") {
		t.Errorf("%s has a block that cannot be checked:\n%s", page, block)
	}
	for _, problem := range load.Check(manifest.Load([]*manifest.File{manifest.Parse(page, []byte(block))})) {
		// A Secret's annotations name variables and files that the reader has, and this test lacks.
		isAbsentEntry := !problem.IsError() && problem.Field == "metadata.annotations"
		if problem.Class != diagnostic.Unresolved && !isAbsentEntry {
			t.Error(problem)
		}
	}
}

func TestEveryLinkOfTheManualResolves(t *testing.T) {
	t.Parallel()
	links := regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	all := manual.Pages(t)
	for path, page := range all {
		for _, link := range links.FindAllStringSubmatch(page, -1) {
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			if _, err := os.Stat(filepath.Join(e2e.Root(), target)); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if link[2] != "" && !slices.Contains(anchors(all[target]), link[2]) {
				t.Errorf("%s: %s has no heading for #%s", path, target, link[2])
			}
		}
	}
}

var (
	heading      = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchors = regexp.MustCompile(`[^a-z0-9_ -]`)
)

func anchors(page string) (all []string) {
	for _, found := range heading.FindAllStringSubmatch(page, -1) {
		all = append(all, strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(found[1]), ""), " ", "-"))
	}
	return all
}

func TestTheEditorSchemaTakesTheExamplesAndNoMisspelling(t *testing.T) {
	t.Parallel()
	var schema spec.Schema
	for _, text := range read(t, "config/schema/pinfold.json") {
		e2e.Must(t, json.Unmarshal([]byte(text), &schema))
	}
	check := func(document string) error {
		var value any
		e2e.Must(t, yaml.Unmarshal([]byte(document), &value))
		return validate.AgainstSchema(&schema, value, strfmt.Default)
	}
	for path, text := range read(t, "examples/*/policy/*.yaml") {
		for document := range strings.SplitSeq(text, "---\n") {
			if err := check(document); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
	for _, wrong := range []string{"{routes: [{match: /a, acept: [user]}]}", "{mode: shadow}"} {
		if check(policytest.Object("Gate", "a", wrong)) == nil {
			t.Errorf("%s passes", wrong)
		}
	}
}

func TestTheDashboardAndAlertsNameMetricsThatExist(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	pf.Expect(t, e2e.Call("GET /open/a"), e2e.Allowed)
	served := string(pf.Admin.Expect(t, e2e.Call("GET /metrics"), e2e.Answered).Body)
	for path, text := range read(t, "config/monitoring/*") {
		var parsed any
		e2e.Must(t, yaml.Unmarshal([]byte(text), &parsed))
		names := regexp.MustCompile(`\b(pinfold|process)_\w+`).FindAllString(text, -1)
		if len(names) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, name := range names {
			if !regexp.MustCompile(`(?m)^` + name + `[{ ]`).MatchString(served) {
				t.Errorf("%s: there is no metric %s", path, name)
			}
		}
	}
}
