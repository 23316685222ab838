package manifest

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	celgo "github.com/google/cel-go/cel"
	"k8s.io/apiextensions-apiserver/pkg/apis/apiextensions"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	structuralschema "k8s.io/apiextensions-apiserver/pkg/apiserver/schema"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/cel"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/defaulting"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/listtype"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/validation"
	kubejson "k8s.io/apimachinery/pkg/util/json"
	"k8s.io/apimachinery/pkg/util/validation/field"
	celconfig "k8s.io/apiserver/pkg/apis/cel"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/config/crd"
	"pinfold.dev/pinfold/internal/diagnostic"
)

// schema checks objects of one kind with the API server's own validators.
type schema struct {
	structure *structuralschema.Structural
	openAPI   validation.SchemaValidator
	rules     func() *cel.Validator
	// spec returns the fast check that accepts most valid specs, so that the slow validators run mostly on specs with a mistake.
	spec func() *precheck
}

// schemas returns the schema of each kind. The definitions are embedded in the binary, so a failure to load one is a bug.
var schemas = sync.OnceValue(func() map[string]*schema {
	byKind := map[string]*schema{}
	paths, _ := fs.Glob(crd.Bases, "bases/*.yaml")
	for _, path := range paths {
		kind, loaded, err := loadSchema(path)
		if err != nil {
			panic(fmt.Sprintf("%s: %v", path, err))
		}
		byKind[kind] = loaded
	}
	return byKind
})

func loadSchema(path string) (string, *schema, error) {
	text, err := crd.Bases.ReadFile(path)
	if err != nil {
		return "", nil, err
	}
	var definition apiextensionsv1.CustomResourceDefinition
	if err := yaml.Unmarshal(text, &definition); err != nil {
		return "", nil, err
	}
	var properties apiextensions.JSONSchemaProps
	versioned := definition.Spec.Versions[0].Schema.OpenAPIV3Schema
	if err := apiextensionsv1.Convert_v1_JSONSchemaProps_To_apiextensions_JSONSchemaProps(versioned, &properties, nil); err != nil {
		return "", nil, err
	}
	s := &schema{}
	s.structure, err = structuralschema.NewStructural(&properties)
	if err != nil {
		return "", nil, err
	}
	s.rules = sync.OnceValue(func() *cel.Validator { return cel.NewValidator(s.structure, true, celconfig.PerCallLimit) })
	env, err := celgo.NewEnv(celgo.Variable("self", celgo.DynType))
	if err != nil {
		return "", nil, err
	}
	s.spec = sync.OnceValue(func() *precheck { return newPrecheck(env, new(s.structure.Properties["spec"])) })
	s.openAPI, _, err = validation.NewSchemaValidator(&properties)
	return definition.Spec.Names.Kind, s, err
}

// check validates content, and adds the findings to d. It fills in content's defaults, and removes values that do not fit the Go type.
func (s *schema) check(d *Document, content fields) {
	if len(d.Findings) > 0 || !s.passesPrecheck(content) {
		s.validate(d, content)
	}
}

// passesPrecheck reports whether an object is certainly valid. The caller must already have checked apiVersion, kind and metadata.
func (s *schema) passesPrecheck(content fields) bool {
	const apiVersionKindMetadataAndSpec = 4
	return len(content) == apiVersionKindMetadataAndSpec && len(s.structure.XValidations) == 0 && s.spec().passes(content["spec"])
}

func (s *schema) validate(d *Document, content fields) {
	d.mendObject(content, s.structure, "")
	defaulting.Default(content, s.structure)
	failures := validation.ValidateCustomResource(nil, content, s.openAPI)
	failures = append(failures, listtype.ValidateListSetsAndMaps(nil, s.structure, content)...)
	broken, _ := s.rules().Validate(context.Background(), nil, s.structure, content, nil, celconfig.RuntimeCELCostBudget)
	for _, failure := range append(failures, broken...) {
		if d.hopeless() {
			return
		}
		// A rule about a whole object also fails when one of its fields is invalid. The finding about the field is the more useful one.
		explained := slices.ContainsFunc(d.Findings, func(earlier diagnostic.Diagnostic) bool {
			return earlier.Field == failure.Field || strings.HasPrefix(earlier.Field, failure.Field+".")
		})
		if !explained {
			finding := d.describe(failure)
			d.invalid(finding.Field, finding.Value, finding.Message)
		}
	}
}

// CheckUpdate returns the API server's objections to replacing old with d. Both documents must be Readable.
func (d *Document) CheckUpdate(old *Document) []diagnostic.Diagnostic {
	var before, after fields
	if kubejson.Unmarshal(old.JSON, &before) != nil || kubejson.Unmarshal(d.JSON, &after) != nil {
		return nil
	}
	s := schemas()[d.Kind]
	broken, _ := s.rules().Validate(context.Background(), nil, s.structure, after, before, celconfig.RuntimeCELCostBudget)
	findings := make([]diagnostic.Diagnostic, len(broken))
	for i, failure := range broken {
		findings[i] = d.describe(failure)
	}
	return findings
}

func (d *Document) describe(failure *field.Error) diagnostic.Diagnostic {
	_, detail, found := strings.Cut(failure.Detail, " in body ")
	if !found {
		detail = failure.Detail
	}
	switch failure.Type { //nolint:exhaustive // For the other types, the API server's own message says what to do.
	case field.ErrorTypeRequired:
		detail = "is required: add it"
	case field.ErrorTypeDuplicate:
		detail = "stands twice in its list: keep one"
	case field.ErrorTypeNotSupported:
		detail = "is not allowed here: write one of " + strings.TrimPrefix(detail, "supported values: ")
	}
	value := d.origin.scalar(failure.Field)
	if failure.Type == field.ErrorTypeDuplicate && value == "" {
		value = d.origin.scalar(failure.Field+".match") + d.origin.scalar(failure.Field+".name")
	}
	return d.finding(diagnostic.Invalid, failure.Field, value, detail)
}
