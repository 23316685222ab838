package kinds_test

import (
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/config/crd"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/policy"
)

// plurals returns the resource name of each kind that has a generated definition.
func plurals(t *testing.T) map[string]string {
	t.Helper()
	found := map[string]string{}
	paths, _ := fs.Glob(crd.Bases, "bases/*.yaml")
	for _, path := range paths {
		text, _ := crd.Bases.ReadFile(path)
		var definition apiextensionsv1.CustomResourceDefinition
		if err := yaml.Unmarshal(text, &definition); err != nil {
			t.Fatal(err)
		}
		found[definition.Spec.Names.Kind] = definition.Spec.Names.Plural
	}
	return found
}

func TestTheTableHasEachKindThatIsDefined(t *testing.T) {
	got := slices.Sorted(maps.Keys(kinds.ByName))
	if want := slices.Sorted(maps.Keys(plurals(t))); len(got) == 0 || !slices.Equal(got, want) {
		t.Errorf("AddToScheme registers %v, and config/crd defines %v", got, want)
	}
}

func TestTheCompilerTakesEachKind(t *testing.T) {
	for name, kind := range kinds.ByName {
		objects := &policy.Objects{}
		object := kind.New()
		if !objects.Add(object) {
			t.Errorf("policy.Objects needs a field of the type []*v1alpha1.%s", name)
			continue
		}
		if held := kinds.Objects(objects); len(held) != 1 || held[0] != object || kinds.NameOf(object) != name {
			t.Errorf("one %s was added, and the input holds %v", name, held)
		}
	}
}

// RBAC and webhook rules name their resources one by one, on purpose.
func TestTheOperatorMayWatchAndAdmitsEachKind(t *testing.T) {
	for _, rule := range []struct{ path, pattern string }{
		{"config/rbac/role.yaml", `- NAME\n`},
		{"config/rbac/role.yaml", `- NAME/status\n`},
		{"charts/pinfold/templates/_helpers.tpl", `resources: \[.*\bNAME\b`},
	} {
		text, err := os.ReadFile("../../" + rule.path)
		if err != nil {
			t.Fatal(err)
		}
		for _, plural := range plurals(t) {
			if want := strings.ReplaceAll(rule.pattern, "NAME", plural); !regexp.MustCompile(want).Match(text) {
				t.Errorf("%s has nothing that matches %s", rule.path, want)
			}
		}
	}
}
