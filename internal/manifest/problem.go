package manifest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"pinfold.dev/pinfold/internal/diagnostic"
)

// Problem is a diagnostic with its place in a file.
type Problem struct {
	diagnostic.Diagnostic

	File string
	// FileLine is zero for a problem that concerns the whole file.
	FileLine int
}

// IsError reports whether p is more than a warning.
func (p Problem) IsError() bool {
	return p.Class != diagnostic.Warning
}

// String formats p as one line that begins with FILE:LINE, for editors. It replaces characters that could control a terminal.
func (p Problem) String() string {
	place := p.File
	severity := "warning"
	if p.FileLine > 0 {
		place = fmt.Sprintf("%s:%d", p.File, p.FileLine)
	}
	if p.IsError() {
		severity = "error"
	}
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return unicode.ReplacementChar
		}
		return r
	}, fmt.Sprintf("%s: %s: %s", place, severity, p.Diagnostic))
}

// HasErrors reports whether any of problems is more than a warning.
func HasErrors(problems []Problem) bool {
	return slices.ContainsFunc(problems, Problem.IsError)
}

// Sort sorts problems by file and line, and drops repeats.
func Sort(problems []Problem) []Problem {
	slices.SortStableFunc(problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.FileLine, b.FileLine), cmp.Compare(a.Field, b.Field), cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(problems)
}
