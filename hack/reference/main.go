// Command reference writes, from the CRDs, the tables of fields in each kind's page of the manual, and a JSON Schema for editors.
// Run it from the top of the repository.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	apiextensions "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/api/v1alpha1"
)

type schema = apiextensions.JSONSchemaProps

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	paths, err := filepath.Glob("config/crd/bases/*.yaml")
	if err != nil {
		return err
	}
	ours := only(v1alpha1.GroupVersion.String())
	// Other programs' manifests may share a file with ours.
	all := schema{Schema: "http://json-schema.org/draft-04/schema#", AnyOf: []schema{{Not: &schema{Required: []string{"apiVersion"}, Properties: map[string]schema{"apiVersion": ours}}}}}
	for _, path := range paths {
		var crd apiextensions.CustomResourceDefinition
		text, err := os.ReadFile(path)
		if err := errors.Join(err, yaml.Unmarshal(text, &crd)); err != nil {
			return err
		}
		root := *crd.Spec.Versions[0].Schema.OpenAPIV3Schema
		if err := fillIn("docs/reference/kinds/"+crd.Spec.Names.Singular+".md", tables(root)); err != nil {
			return err
		}
		root.Properties["apiVersion"] = ours
		root.Properties["kind"] = only(crd.Spec.Names.Kind)
		all.AnyOf = append(all.AnyOf, closed(root))
	}
	text, err := json.MarshalIndent(all, "", " ")
	return errors.Join(err, write("config/schema/pinfold.json", string(text)+"\n"))
}

func write(path, text string) error {
	return errors.Join(os.MkdirAll(filepath.Dir(path), 0o750), os.WriteFile(path, []byte(text), 0o644)) //nolint:gosec // It is public.
}

// The rest of a kind's page is written by hand.
const (
	beginning = "<!-- make generate writes from here, out of api/v1alpha1. -->\n"
	end       = "<!-- make generate writes up to here. -->\n"
)

// fillIn replaces the generated part of a page.
func fillIn(path, generated string) error {
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(page), beginning)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return fmt.Errorf("%s needs these two lines:\n%s", path, beginning+end)
	}
	return write(path, before+beginning+generated+"\n"+end+after)
}

func only(value string) schema {
	return schema{Type: "string", Enum: []apiextensions.JSON{{Raw: fmt.Appendf(nil, "%q", value)}}}
}

// closed makes an unknown field a mistake, as kubectl does, and drops the CEL that editors cannot run.
func closed(s schema) schema {
	s.XValidations = nil
	for name, field := range s.Properties {
		s.Properties[name] = closed(field)
		s.AdditionalProperties = &apiextensions.JSONSchemaPropsOrBool{}
	}
	if s.Items != nil {
		s.Items.Schema = new(closed(*s.Items.Schema))
	}
	return s
}

func tables(root schema) string {
	var out strings.Builder
	for _, part := range []string{"spec", "status"} {
		fmt.Fprintf(&out, "\n## %s\n\n| Field | Type | Meaning |\n|---|---|---|\n", part)
		rows(&out, "", root.Properties[part])
	}
	return out.String()
}

var inCell = strings.NewReplacer("\n", " ", "|", `\|`, "<", "&lt;", "$", `\$`)

func rows(out *strings.Builder, prefix string, parent schema) {
	for _, name := range slices.Sorted(maps.Keys(parent.Properties)) {
		field := parent.Properties[name]
		kind := typeOf(field)
		below := field
		path := prefix + name
		if slices.Contains(parent.Required, name) {
			kind += "; required"
		}
		if field.Default != nil {
			kind += fmt.Sprintf("; by default `%s`", field.Default.Raw)
		}
		fmt.Fprintf(out, "| `%s` | %s | %s |\n", path, kind, inCell.Replace(field.Description))
		if field.Items != nil {
			below = *field.Items.Schema
			path += "[]"
		}
		if name != "conditions" { // Their fields are Kubernetes' own.
			rows(out, path+".", below)
		}
	}
}

func typeOf(s schema) string {
	var values []string
	for _, value := range s.Enum {
		values = append(values, "`"+strings.Trim(string(value.Raw), `"`)+"`")
	}
	switch {
	case values != nil:
		return strings.Join(values, ", ")
	case s.Items != nil:
		return "list of " + typeOf(*s.Items.Schema)
	case s.Format == "date-time":
		return "time"
	}
	return s.Type
}
