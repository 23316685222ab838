// Package diagnostic describes a finding about an object, in the same words for the compiler and for the
// reader of files. Package policy has released types of the same shape.
package diagnostic

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Class is a policy.Class.
type Class string

// The classes.
const (
	Invalid    Class = "Invalid"
	Unresolved Class = "Unresolved"
	Warning    Class = "Warning"
)

// Diagnostic is a policy.Diagnostic.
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

var apiToken = regexp.MustCompile(`(pf[st]_)[A-Za-z0-9_-]{16,}`)

// Redact hides an API token or a link that was pasted where it does not belong.
func Redact(text string) string {
	return apiToken.ReplaceAllString(text, "${1}…")
}
