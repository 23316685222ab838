// Package diagnostic describes a problem with an object, in one format for both the compiler and the reader of policy files. Package
// policy has released types with the same fields.
package diagnostic

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Class says how serious a Diagnostic is. It mirrors policy.Class.
type Class string

// The classes.
const (
	Invalid    Class = "Invalid"
	Unresolved Class = "Unresolved"
	Warning    Class = "Warning"
)

// Diagnostic is one problem with an object. It mirrors policy.Diagnostic.
type Diagnostic struct {
	Class             Class
	Kind, Name, Field string
	Line              int
	Value, Message    string
}

// Detail describes d without naming its object.
func (d Diagnostic) Detail() string {
	var parts []string
	if d.Field != "" {
		parts = append(parts, d.Field)
	}
	if d.Value != "" {
		parts = append(parts, strconv.Quote(d.Value))
	}
	return Redact(strings.Join(append(parts, d.Message), ": "))
}

// String describes d on one line.
func (d Diagnostic) String() string {
	if d.Kind == "" {
		return d.Detail()
	}
	return fmt.Sprintf("%s %q: %s", d.Kind, Redact(d.Name), d.Detail())
}

var pastedSecret = regexp.MustCompile(`(pf[dist]_)[A-Za-z0-9_-]{16,}`)

// Redact masks any API token, daemon token, link secret or invite code in text, in case one was pasted into the wrong field.
func Redact(text string) string {
	return pastedSecret.ReplaceAllString(text, "${1}…")
}
