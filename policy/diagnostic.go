package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"pinfold.dev/pinfold/internal/diagnostic"
)

// Class says what a diagnostic waits for.
type Class string

const (
	// Invalid is a mistake in the object itself, which waits for an edit.
	Invalid Class = "Invalid"
	// Unresolved is a reference that waits for another object to be applied or changed.
	Unresolved Class = "Unresolved"
	// Warning is about something that takes effect as written, but is probably not what was meant.
	Warning Class = "Warning"
)

// Diagnostic is one finding about one field. It never holds a secret.
type Diagnostic struct {
	Class Class
	// Kind and Name identify the object.
	Kind, Name string
	// Field is a path such as spec.routes[3].files[0].path.
	Field string
	// Line counts from 1 within a field that has many lines, and is otherwise zero.
	Line int
	// Value is what the field holds. It is empty when that is long or may be secret.
	Value string
	// Message says what is wrong and what to write instead.
	Message string
}

// Detail describes d without naming its object.
func (d Diagnostic) Detail() string { return d.plain().Detail() }

// String describes d on one line.
func (d Diagnostic) String() string { return d.plain().String() }

func (d Diagnostic) plain() diagnostic.Diagnostic {
	return diagnostic.Diagnostic{Kind: d.Kind, Name: d.Name, Field: d.Field, Value: d.Value, Message: d.Message}
}

type objectKey struct{ kind, name string }

// report collects diagnostics.
type report struct {
	found []Diagnostic
	// invalid holds the fields of each object that are Invalid, rejected ones included.
	invalid  map[objectKey][]string
	rejected map[objectKey][]string
}

func newReport(rejected []Diagnostic) *report {
	r := &report{invalid: map[objectKey][]string{}, rejected: map[objectKey][]string{}}
	for _, d := range rejected {
		if key := (objectKey{d.Kind, d.Name}); d.Class == Invalid {
			r.invalid[key] = append(r.invalid[key], d.Field)
			r.rejected[key] = append(r.rejected[key], d.Field)
		}
	}
	return r
}

func (r *report) add(d Diagnostic) {
	key := objectKey{d.Kind, d.Name}
	if d.Class == Invalid {
		r.invalid[key] = append(r.invalid[key], d.Field)
	}
	alreadySaid := slices.ContainsFunc(r.rejected[key], func(field string) bool {
		return within(d.Field, field) || within(field, d.Field)
	})
	if !alreadySaid {
		r.found = append(r.found, d)
	}
}

func (r *report) sorted() []Diagnostic {
	slices.SortStableFunc(r.found, func(a, b Diagnostic) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})
	return slices.Compact(r.found)
}

// within reports whether the field path is parent or lies below it.
func within(path, parent string) bool {
	rest, found := strings.CutPrefix(path, parent)
	return found && (rest == "" || parent == "" || rest[0] == '.' || rest[0] == '[')
}

// field is a place to report on.
type field struct {
	report *report
	object objectKey
	path   string
}

func (r *report) spec(kind, name string) field {
	return field{report: r, object: objectKey{kind, name}, path: "spec"}
}

func (f field) child(name string) field {
	f.path += "." + name
	return f
}

func (f field) index(i int) field {
	f.path += "[" + strconv.Itoa(i) + "]"
	return f
}

func (f field) diagnostic(class Class, value, message string) Diagnostic {
	return Diagnostic{Class: class, Kind: f.object.kind, Name: f.object.name, Field: f.path, Value: diagnostic.Redact(value), Message: diagnostic.Redact(message)}
}

func (f field) invalid(value, format string, args ...any) {
	f.report.add(f.diagnostic(Invalid, value, fmt.Sprintf(format, args...)))
}

func (f field) unresolved(value, format string, args ...any) {
	f.report.add(f.diagnostic(Unresolved, value, fmt.Sprintf(format, args...)))
}

func (f field) warn(value, format string, args ...any) {
	f.report.add(f.diagnostic(Warning, value, fmt.Sprintf(format, args...)))
}

// valid reports whether nothing at or below f is Invalid so far.
func (f field) valid() bool {
	return !slices.ContainsFunc(f.report.invalid[f.object], func(path string) bool { return within(path, f.path) })
}

// objectValid reports whether nothing in f's whole object is Invalid so far.
func (f field) objectValid() bool {
	return len(f.report.invalid[f.object]) == 0
}
