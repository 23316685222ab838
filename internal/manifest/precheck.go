package manifest

import (
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	celgo "github.com/google/cel-go/cel"
	"github.com/google/cel-go/common/types"
	structuralschema "k8s.io/apiextensions-apiserver/pkg/apiserver/schema"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/cel"
	"k8s.io/apimachinery/pkg/runtime"
	apiservercel "k8s.io/apiserver/pkg/cel"
)

// precheck accepts ordinary valid values many times faster than the API server's validators do. It never rejects an object: any value that
// it does not accept, or does not understand, goes on to those validators.
type precheck struct {
	schema     *structuralschema.Structural
	bounds     structuralschema.ValueValidation
	understood bool
	// readsAsWritten is set if CEL rules can take the value unconverted, because it holds no list, no date and no name that needs escaping.
	readsAsWritten bool

	pattern    *regexp.Regexp
	rules      []celgo.Program
	properties map[string]*precheck
	items      *precheck
}

func newPrecheck(env *celgo.Env, schema *structuralschema.Structural) *precheck {
	p := &precheck{schema: schema, properties: map[string]*precheck{}}
	if schema.ValueValidation != nil {
		p.bounds = *schema.ValueValidation
	}
	p.understood = p.knowsEveryKeyword() && p.compileRules(env)
	if p.bounds.Pattern != "" {
		p.pattern = regexp.MustCompile(p.bounds.Pattern)
	}
	p.readsAsWritten = schema.Items == nil && p.bounds.Format == ""
	for name, property := range schema.Properties {
		p.properties[name] = newPrecheck(env, &property)
		escaped, _ := apiservercel.Escape(name)
		p.readsAsWritten = p.readsAsWritten && p.properties[name].readsAsWritten && escaped == name
	}
	if schema.Items != nil {
		p.items = newPrecheck(env, schema.Items)
	}
	return p
}

func (p *precheck) knowsEveryKeyword() bool {
	b := p.bounds
	known := structuralschema.ValueValidation{
		Required: b.Required, MinItems: b.MinItems, MaxItems: b.MaxItems, MinLength: b.MinLength, MaxLength: b.MaxLength, Pattern: b.Pattern, Enum: b.Enum,
	}
	if b.Format == "date-time" {
		known.Format = b.Format
	}
	return reflect.DeepEqual(b, known) && (b.Enum == nil || p.schema.Type == "string") && (p.schema.XListType == nil || *p.schema.XListType != "map")
}

func (p *precheck) compileRules(env *celgo.Env) bool {
	for _, rule := range p.schema.XValidations {
		if strings.Contains(rule.Rule, "oldSelf") && rule.OptionalOldSelf == nil {
			// A rule that uses oldSelf applies only to updates.
			continue
		}
		checked, issues := env.Compile(rule.Rule)
		if issues.Err() != nil {
			return false
		}
		program, err := env.Program(checked, celgo.EvalOptions(celgo.OptOptimize))
		if err != nil {
			return false
		}
		p.rules = append(p.rules, program)
	}
	return true
}

// passes reports whether a value is certainly valid. It fills in the schema's defaults as it goes.
func (p *precheck) passes(value any) bool {
	return p.understood && p.fits(value) && !slices.ContainsFunc(p.rules, func(rule celgo.Program) bool {
		self := value
		if !p.readsAsWritten {
			self = cel.UnstructuredToVal(value, p.schema)
		}
		verdict, _, _ := rule.Eval(map[string]any{"self": self})
		return verdict != types.True
	})
}

func (p *precheck) fits(value any) bool {
	switch value := value.(type) {
	case fields:
		return p.schema.Type == "object" && p.objectFits(value)
	case []any:
		return p.schema.Type == "array" && p.listFits(value)
	case string:
		return p.schema.Type == "string" && p.textFits(value)
	case bool:
		return p.schema.Type == "boolean"
	}
	return false
}

func (p *precheck) objectFits(object fields) bool {
	for name, property := range p.properties {
		if _, given := object[name]; !given && property.schema.Default.Object != nil {
			object[name] = runtime.DeepCopyJSONValue(property.schema.Default.Object)
		}
	}
	for name, value := range object {
		if property := p.properties[name]; property == nil || !property.passes(value) {
			return false
		}
	}
	return !slices.ContainsFunc(p.bounds.Required, func(name string) bool { return object[name] == nil })
}

func (p *precheck) listFits(items []any) bool {
	if !isWithin(len(items), p.bounds.MinItems, p.bounds.MaxItems) {
		return false
	}
	isSet := p.schema.XListType != nil && *p.schema.XListType == "set"
	for i, item := range items {
		_, isText := item.(string)
		if !p.items.passes(item) || isSet && (!isText || slices.Contains(items[:i], item)) {
			return false
		}
	}
	return true
}

func (p *precheck) textFits(text string) bool {
	if p.bounds.Format != "" {
		if _, err := time.Parse(time.RFC3339, text); err != nil {
			return false
		}
	}
	isListed := p.bounds.Enum == nil || slices.ContainsFunc(p.bounds.Enum, func(value structuralschema.JSON) bool { return value.Object == text })
	return isListed && isWithin(utf8.RuneCountInString(text), p.bounds.MinLength, p.bounds.MaxLength) && (p.pattern == nil || p.pattern.MatchString(text))
}

func isWithin(count int, least, most *int64) bool {
	return (least == nil || int64(count) >= *least) && (most == nil || int64(count) <= *most)
}
