package pattern

import (
	"errors"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
)

// Selector is the query parameter that a pattern asks for, as in ?delete or ?op=move. The zero Selector asks for nothing.
type Selector struct {
	// Value is empty if any value will do.
	Name, Value string
}

// selectorSyntax leaves out the characters that servers decode or split at in different ways, such as +, % and a semicolon.
var selectorSyntax = regexp.MustCompile(`^([\w$][\w.~:/@,$\[\]-]*)(?:=([\w.~:/@,$-]+))?$`)

var errSelector = errors.New("end the pattern with one ?NAME or ?NAME=VALUE, in letters, digits and _.~:/@,$- without escapes: read other values with $(query.NAME)")

func parseSelector(query string) (Selector, error) {
	parts := selectorSyntax.FindStringSubmatch(query)
	if parts == nil {
		return Selector{}, errSelector
	}
	return Selector{Name: parts[1], Value: parts[2]}, nil
}

// String returns the Selector as a query has it.
func (s Selector) String() string { return strings.TrimSuffix(s.Name+"="+s.Value, "=") }

// IsZero reports whether s asks for nothing.
func (s Selector) IsZero() bool { return s.Name == "" }

// breadth orders the selectors of equal paths: a value beats a name, and a name beats none.
func (s Selector) breadth() int {
	switch {
	case s.IsZero():
		return 2
	case s.Value == "":
		return 1
	}
	return 0
}

// covers reports whether s fits every query that other fits.
func (s Selector) covers(other Selector) bool {
	return s.IsZero() || s == other || s == Selector{Name: other.Name}
}

// resembles reports whether two selectors are equal, or so alike that a request for the one is refused as a spelling of the other.
func (s Selector) resembles(other Selector) bool {
	switch {
	case s.IsZero() || other.IsZero():
		return s == other
	case s.Name != other.Name:
		return fold.SameName(s.Name, other.Name) || fold.SameName(other.Name, s.Name)
	case s.Value == "" || other.Value == "":
		return s == other
	}
	return fold.SameValue(s.Value, other.Value) || fold.SameValue(other.Value, s.Value)
}
