package manifest

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	structuralschema "k8s.io/apiextensions-apiserver/pkg/apiserver/schema"

	"pinfold.dev/pinfold/internal/suggest"
)

// mendObject reports unknown fields and values of the wrong type, with advice on what to write. It also repairs or removes each such value,
// so that the rest of the object can be read: an invalid Revocation must still apply.
func (d *Document) mendObject(object fields, schema *structuralschema.Structural, path string) {
	for _, key := range slices.Sorted(maps.Keys(object)) {
		at := strings.TrimPrefix(path+"."+key, ".")
		property, known := schema.Properties[key]
		if extra := schema.AdditionalProperties; extra != nil && extra.Structural != nil {
			property = *extra.Structural
			known = true
		}
		switch {
		case at == "metadata":
			continue
		case !known:
			d.invalid(at, "", "is an unknown field: "+suggest.Nearest(key, maps.Keys(schema.Properties),
				"remove it, or check its indentation; the fields here are "+strings.Join(slices.Sorted(maps.Keys(schema.Properties)), ", ")))
			object[key] = nil
		case object[key] != nil:
			object[key] = d.mendValue(object[key], &property, at)
		case strings.HasPrefix(at, "spec.routes["):
			// The API server silently drops a null field. In a route, that could drop an access check.
			d.invalid(at, "", "has no value: give it one, or remove it")
		}
		if object[key] == nil {
			delete(object, key)
		}
	}
}

// mendValue returns value converted to the schema's type, or nil if it cannot be converted. It reports each mismatch.
func (d *Document) mendValue(value any, schema *structuralschema.Structural, at string) any {
	switch schema.Type {
	case "object":
		if object, ok := value.(fields); ok {
			d.mendObject(object, schema, at)
			return object
		}
		return d.refuse(at, "must be a mapping, with the fields "+strings.Join(slices.Sorted(maps.Keys(schema.Properties)), ", "))
	case "array":
		items, ok := value.([]any)
		if !ok {
			return d.refuse(at, "must be a list: put it in [brackets]")
		}
		if v := schema.ValueValidation; v != nil && v.MaxItems != nil && int64(len(items)) > *v.MaxItems {
			// The object is already invalid, so save the work of checking the surplus items.
			d.refuse(at, fmt.Sprintf("has %d items, and may have %d: remove some, or share them among several objects", len(items), *v.MaxItems))
			items = items[:*v.MaxItems]
		}
		for i, item := range items {
			// An unreadable item is replaced, not removed, so that the other items keep their indexes.
			items[i] = d.mendValue(item, schema.Items, fmt.Sprintf("%s[%d]", at, i))
			if items[i] == nil {
				items[i] = map[string]any{"object": fields{}, "string": ""}[schema.Items.Type]
			}
		}
		return items
	case "string":
		return d.mendString(value, schema, at)
	case "boolean":
		if _, ok := value.(bool); ok {
			return value
		}
		d.refuse(at, "must be true or false, without quotes")
		return !strings.EqualFold(d.spelling(at), "false")
	default:
		if number, ok := value.(float64); ok && number == math.Trunc(number) && math.Abs(number) < 1<<53 {
			return int64(number)
		}
		if _, ok := value.(int64); ok {
			return value
		}
		return d.refuse(at, "must be a whole number, without quotes or a unit")
	}
}

func (d *Document) mendString(value any, schema *structuralschema.Structural, at string) any {
	text, isText := value.(string)
	if schema.ValueValidation != nil && schema.ValueValidation.Format == "date-time" {
		if _, err := time.Parse(time.RFC3339, text); err != nil {
			return d.refuse(at, "must be a date, a time and a zone, as in 2030-01-31T09:00:00Z")
		}
	}
	switch value.(type) {
	case int64, float64, bool:
		d.refuse(at, "must be a string: put it in quotes")
		return d.spelling(at)
	}
	if !isText {
		return d.refuse(at, "must be a string: put it in quotes, or write it as a block after |")
	}
	return text
}

func (d *Document) refuse(at, message string) any {
	d.invalid(at, d.spelling(at), message)
	return nil
}
