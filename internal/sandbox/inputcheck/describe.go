package inputcheck

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/types"

	"pinfold.dev/pinfold/internal/suggest"
)

// describe words an error of the type checker for the module's author. The Message is empty if the error only follows from another.
func describe(written *ast.Module, err *ast.Error) (mistake Mistake, unknownField bool) {
	mistake.Location = err.Location
	switch detail := err.Details.(type) {
	case *ast.RefErrInvalidDetail:
		mistake.Location = referenceAt(written, err.Location)
		name, isName := detail.Ref[detail.Pos].Value.(ast.String)
		unknownField = isName && len(detail.OneOf) > 0
		switch {
		case unknownField:
			mistake.Message = noSuchField(string(name), detail.OneOf)
		case detail.Want == types.N:
			mistake.Message = "looks for a name in a list, which has only positions: go through it with some … in, or test it with in"
		default:
			mistake.Message = "has a key that can never be there: check it against the input's fields"
		}
	case *ast.RefErrUnsupportedDetail:
		mistake.Location = referenceAt(written, err.Location)
		mistake.Message = fmt.Sprintf("looks inside %s, which has no fields or members: compare it with ==, or use a function such as contains", noun(detail.Have))
	case *ast.UnificationErrDetail:
		if isComparable(detail.Left) && isComparable(detail.Right) {
			mistake.Message = neverEqual(detail.Left, detail.Right)
		}
	case *ast.ArgErrDetail:
		mistake.Message = wrongArguments(detail)
	}
	return mistake, unknownField
}

func noSuchField(name string, fields []ast.Value) string {
	var known []string
	for _, field := range fields {
		known = append(known, strings.Trim(field.String(), `"`))
	}
	return fmt.Sprintf("there is no field %q: %s", name, suggest.Nearest(name, slices.Values(known), "write one of "+strings.Join(known, ", ")))
}

// isComparable is false for the type of a faulty reference, and for that of {}, which is a harmless guard.
func isComparable(t types.Type) bool {
	return !types.Nil(t) && types.Compare(t, types.NewObject(nil, nil)) != 0
}

func wrongArguments(detail *ast.ArgErrDetail) string {
	var have, want []string
	// The last of Want's arguments is the function's result.
	for i := range min(len(detail.Have), len(detail.Want.Args)-1) {
		if types.Nil(detail.Have[i]) {
			return ""
		}
		have = append(have, noun(detail.Have[i]))
		want = append(want, noun(detail.Want.Args[i]))
	}
	if slices.Equal(have, want) {
		return "gives a function a value whose members do not fit it: check them against the input's fields"
	}
	return fmt.Sprintf("gives a function (%s): give it (%s)", strings.Join(have, ", "), strings.Join(want, ", "))
}

func neverEqual(left, right types.Type) string {
	if noun(left) == noun(right) {
		return "compares values whose members differ, and which are never equal: check them against the input's fields"
	}
	advice := "compare values of the same type"
	_, leftIsList := left.(*types.Array)
	_, rightIsList := right.(*types.Array)
	if leftIsList && right == types.S || rightIsList && left == types.S {
		advice = "to look for a string in a list, use in"
	}
	return fmt.Sprintf("compares %s with %s, which are never equal: %s", noun(left), noun(right), advice)
}

func noun(t types.Type) string {
	switch t := t.(type) {
	case *types.NamedType:
		return noun(t.Type)
	case types.Any:
		nouns := make([]string, len(t))
		for i, one := range t {
			nouns[i] = noun(one)
		}
		return cmp.Or(strings.Join(slices.Compact(nouns), " or "), "anything")
	case *types.Array:
		return "a list"
	case *types.Object:
		return "an object"
	case *types.Set:
		return "a set"
	case types.String, types.Number, types.Boolean:
		return "a " + t.String()
	}
	return types.Sprint(t)
}

// referenceAt returns the location of the longest reference that starts at start. The checker gives only the location of its first word.
func referenceAt(written *ast.Module, start *ast.Location) *ast.Location {
	longest := start
	ast.WalkTerms(written, func(term *ast.Term) bool {
		_, isRef := term.Value.(ast.Ref)
		if at := term.Location; isRef && at != nil && at.Offset == start.Offset && len(at.Text) > len(longest.Text) {
			longest = at
		}
		return false
	})
	return longest
}
