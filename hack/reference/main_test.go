package main

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

const widgets = `
spec:
  names: {kind: Widget, singular: widget, shortNames: [wd]}
  versions:
    - schema:
        openAPIV3Schema:
          description: A Widget turns.
          properties:
            spec:
              required: [parts]
              x-kubernetes-validations: [{rule: has(self.parts)}]
              properties:
                mode: {type: string, enum: [Fast, Slow], default: Slow, description: "a|b\n<c> $(d)"}
                parts: {type: array, items: {type: object, properties: {since: {type: string, format: date-time}}}}
            status:
              properties:
                conditions: {type: array, items: {type: object, properties: {reason: {type: string}}}}
`

// generate runs the command in a new folder that has one CRD, and returns a file that it wrote.
func generate(t *testing.T, name string) []byte {
	t.Helper()
	t.Chdir(t.TempDir())
	e2e.Must(t, os.MkdirAll("config/crd/bases", 0o700))
	e2e.WriteFile(t, "config/crd/bases", "widgets.yaml", []byte(widgets))
	e2e.Must(t, os.MkdirAll("docs/reference/kinds", 0o700))
	e2e.WriteFile(t, "docs/reference/kinds", "widget.md", []byte("An example.\n"+beginning+"A former reason.\n"+end+"Some advice.\n"))
	e2e.Must(t, run())
	return e2e.ReadFile(t, ".", name)
}

func TestAPageHasARowForEachOfOurFields(t *testing.T) {
	got := string(generate(t, "docs/reference/kinds/widget.md"))
	for _, want := range []string{
		"An example.\n" + beginning + "\n## spec\n",
		end + "Some advice.\n",
		"| `mode` | `Fast`, `Slow`; by default `\"Slow\"` | a\\|b &lt;c> \\$(d) |\n",
		"| `parts` | list of object; required |  |\n| `parts[].since` | time |  |\n",
		"| `conditions` | list of object |  |\n",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("there is no %q in:\n%s", want, got)
		}
	}
	if strings.Contains(got, "reason") {
		t.Errorf("the fields of a condition, or the former tables, are there:\n%s", got)
	}
}

func TestTheSchemaIsClosedForOurKindsAndOpenForOthers(t *testing.T) {
	var all schema
	e2e.Must(t, json.Unmarshal(generate(t, "config/schema/pinfold.json"), &all))
	if len(all.AnyOf) != 2 || string(all.AnyOf[0].Not.Properties["apiVersion"].Enum[0].Raw) != `"pinfold.dev/v1alpha1"` {
		t.Fatalf("want other programs' manifests and one kind, got %v", all.AnyOf)
	}
	widget := all.AnyOf[1]
	if kind := string(widget.Properties["kind"].Enum[0].Raw); kind != `"Widget"` {
		t.Errorf("the kind is %s", kind)
	}
	spec := widget.Properties["spec"]
	for name, s := range map[string]schema{"the object": widget, "its spec": spec, "an item of a list": *spec.Properties["parts"].Items.Schema} {
		if s.AdditionalProperties == nil || s.AdditionalProperties.Allows || s.XValidations != nil {
			t.Errorf("%s takes unknown fields, or has CEL", name)
		}
	}
}
