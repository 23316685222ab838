package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"pinfold.dev/pinfold/internal/diagnostic"
)

// Class is a diagnostic's category. It tells what, if anything, must change to resolve the diagnostic.
type Class string

const (
	// Invalid is a mistake in the object itself. Only an edit of that object resolves it.
	Invalid Class = "Invalid"
	// Unresolved is a broken reference to another object, or a conflict with one. Applying or changing the other object can resolve it.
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
	// Line is the 1-based line number within a multi-line field such as spec.rego. It is zero for other fields.
	Line int
	// Value is the field's value. It is empty if the value is long or may be secret.
	Value string
	// Message says what is wrong and what to write instead.
	Message string
}

// Detail describes d without naming its object.
func (d Diagnostic) Detail() string { return d.plain().Detail() }

// String describes d on one line.
func (d Diagnostic) String() string { return d.plain().String() }

func (d Diagnostic) plain() diagnostic.Diagnostic {
	plain := diagnostic.Diagnostic{Kind: d.Kind, Name: d.Name, Field: d.Field, Value: d.Value, Message: d.Message}
	if d.Line > 0 {
		plain.Message += fmt.Sprintf(" (line %d)", d.Line)
	}
	return plain
}

type objectKey struct{ kind, name string }

// report collects the diagnostics of one compile.
type report struct {
	found []Diagnostic
	// invalid holds the paths of each object's Invalid fields. rejected holds only the paths that came from Objects.Rejected.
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
	// The patterns of one route are compiled apart, and find the same mistakes.
	seen := map[Diagnostic]bool{}
	return slices.DeleteFunc(slices.Clone(r.found), func(d Diagnostic) bool {
		isRepeat := seen[d]
		seen[d] = true
		return isRepeat
	})
}

// within reports whether the field path equals parent or lies below parent.
func within(path, parent string) bool {
	rest, found := strings.CutPrefix(path, parent)
	return found && (rest == "" || parent == "" || rest[0] == '.' || rest[0] == '[')
}

// field is one field of one object. Its methods add diagnostics about that field to the report.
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

// valid reports whether f and the fields below f have no Invalid diagnostic so far.
func (f field) valid() bool {
	return !slices.ContainsFunc(f.report.invalid[f.object], func(path string) bool { return within(path, f.path) })
}

// objectValid reports whether the object that f belongs to has no Invalid diagnostic so far.
func (f field) objectValid() bool {
	return len(f.report.invalid[f.object]) == 0
}
