package crd_test

import (
	"io/fs"
	"slices"
	"strings"
	"testing"

	"k8s.io/apiextensions-apiserver/pkg/apis/apiextensions"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/validation"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/config/crd"
)

type definition = apiextensionsv1.CustomResourceDefinition

func forEachDefinition(t *testing.T, check func(*testing.T, *definition)) {
	t.Helper()
	paths, err := fs.Glob(crd.Bases, "bases/*.yaml")
	if err != nil || len(paths) != 10 {
		t.Fatalf("want ten definitions, got %v, %v", paths, err)
	}
	for _, path := range paths {
		text, err := crd.Bases.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		var d definition
		if err := yaml.UnmarshalStrict(text, &d); err != nil {
			t.Fatal(err)
		}
		t.Run(d.Spec.Names.Kind, func(t *testing.T) { check(t, &d) })
	}
}

// This validation includes the budget for the estimated cost of CEL rules.
func TestAPIServerAcceptsEachDefinition(t *testing.T) {
	forEachDefinition(t, func(t *testing.T, d *definition) {
		t.Helper()
		apiextensionsv1.SetObjectDefaults_CustomResourceDefinition(d)
		var internal apiextensions.CustomResourceDefinition
		if err := apiextensionsv1.Convert_v1_CustomResourceDefinition_To_apiextensions_CustomResourceDefinition(d, &internal, nil); err != nil {
			t.Fatal(err)
		}
		for _, failure := range validation.ValidateCustomResourceDefinition(t.Context(), &internal) {
			t.Error(failure)
		}
	})
}

func TestEachKindIsEasyToList(t *testing.T) {
	forEachDefinition(t, func(t *testing.T, d *definition) {
		t.Helper()
		names := d.Spec.Names
		// One kind that a viewer may not read would make `kubectl get pinfold` fail for them.
		if viewable := names.Kind != "Account"; slices.Contains(names.Categories, "pinfold") != viewable {
			t.Errorf("want the category pinfold on exactly the kinds that viewers read, got %+v", names)
		}
		if len(names.ShortNames) != 1 || !strings.HasPrefix(names.ShortNames[0], "pf") {
			t.Errorf("want a short name that begins with pf, got %+v", names)
		}
		if d.Spec.Scope != apiextensionsv1.NamespaceScoped || len(d.Spec.Versions[0].AdditionalPrinterColumns) == 0 {
			t.Error("want a namespaced kind with printer columns")
		}
	})
}

func TestEverythingInASpecIsBounded(t *testing.T) {
	forEachDefinition(t, func(t *testing.T, d *definition) {
		t.Helper()
		checkBounded(t, "spec", d.Spec.Versions[0].Schema.OpenAPIV3Schema.Properties["spec"])
	})
}

func checkBounded(t *testing.T, path string, schema apiextensionsv1.JSONSchemaProps) {
	t.Helper()
	bounded := schema.Type != "" && schema.XPreserveUnknownFields == nil
	switch {
	case schema.Type == "string":
		bounded = schema.MaxLength != nil || len(schema.Enum) > 0
	case schema.Type == "array":
		bounded = schema.MaxItems != nil
		checkBounded(t, path+"[]", *schema.Items.Schema)
	case schema.AdditionalProperties != nil:
		bounded = schema.MaxProperties != nil
		checkBounded(t, path+".*", *schema.AdditionalProperties.Schema)
	}
	if !bounded {
		t.Errorf("%s has no bound", path)
	}
	for name, property := range schema.Properties {
		checkBounded(t, path+"."+name, property)
	}
}
