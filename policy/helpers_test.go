package policy_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

var object = policytest.Object

// gate returns a Gate called main, with a sound route beside the settings and routes given.
func gate(settings string, routes ...string) string {
	if settings != "" {
		settings += ", "
	}
	return object("Gate", "main", "{"+settings+"routes: ["+strings.Join(append(routes, "{match: GET /sound}"), ", ")+"]}")
}

var docs = object("FileBucket", "docs", "{}")

func secret(entries string) string {
	return "---\napiVersion: v1\nkind: Secret\nmetadata: {name: keys}\nstringData: {" + entries + "}\n"
}

// token returns an APIToken whose hash is that of value.
func token(name, value, rest string) string {
	return object("APIToken", name, "{hash: '"+policytest.TokenHash(value)+"', "+rest+"}")
}

func compile(t *testing.T, yaml string) (*policy.Result, []manifest.Problem) {
	t.Helper()
	return policytest.CompileGate(t, yaml, "main")
}

// reported fails unless a problem of the class is at the field, and has the text in its description.
func reported(t *testing.T, problems []manifest.Problem, class policy.Class, field, text string) {
	t.Helper()
	if !slices.ContainsFunc(problems, func(p manifest.Problem) bool {
		return policy.Class(p.Class) == class && p.Field == field && strings.Contains(p.Detail(), text)
	}) {
		t.Errorf("want %s at %s saying %q, got %v", class, field, text, problems)
	}
}

// closed lists whether each of the Gate's own routes is closed. A closed route must have no module.
func closed(t *testing.T, compiled *bundle.Bundle) []bool {
	t.Helper()
	var all []bool
	open := 0
	modules := 0
	for _, route := range compiled.Data.Gate.Routes {
		if route.Open() {
			open++
		}
		if !route.Open() || route.Match != bundle.TicketsRoute {
			all = append(all, !route.Open())
		}
	}
	for name := range compiled.Modules {
		if strings.HasPrefix(name, "pinfold/routes/") {
			modules++
		}
	}
	equal(t, "the number of route modules", modules, open)
	return all
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
