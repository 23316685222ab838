package manifest_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var object = policytest.Object

func load(text string) *manifest.Set {
	return manifest.Load([]*manifest.File{manifest.Parse("p.yaml", []byte(text))})
}

// check returns the problems of reading, as pinfold validate prints them.
func check(text string) string {
	var lines []string
	for _, problem := range load(text).Problems() {
		lines = append(lines, problem.String())
	}
	return strings.Join(lines, "\n")
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

// in puts one object into a namespace.
func in(namespace, yaml string) string {
	return strings.Replace(yaml, "metadata: {", "metadata: {namespace: "+namespace+", ", 1)
}

func secret(body string) string {
	return "---\napiVersion: v1\nkind: Secret\nmetadata: {name: keys}\n" + body + "\n"
}
