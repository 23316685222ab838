package diff

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
)

// selects reports whether any route of the Gate is chosen by a query parameter.
func (s *side) selects() bool {
	return slices.ContainsFunc(s.data.Gate.Routes, func(r bundle.Route) bool { return strings.Contains(r.Match, "?") })
}

// mindsQueries reports whether r may refuse a query parameter only because it neither reads nor allows it.
func (s *side) mindsQueries(r *route) bool { return r.compiled.StrictQuery != nil || s.selects() }

// strictDifferences compares the strict queries of two routes. Either may be nil.
func (c *comparison) strictDifferences(was, is *bundle.StrictQuery) (differences []difference) {
	note := func(effect Effect, what string, names, except []string) {
		names = slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(except, name) })
		if len(names) > 0 {
			differences = append(differences, difference{effect, what + strings.Join(names, ", ")})
		}
	}
	switch {
	case was == nil && is == nil:
	case is == nil:
		return []difference{{Gain, "the route takes any query parameter"}}
	case was == nil:
		differences = []difference{{Loss, "the route refuses the query parameters that it does not know"}}
		if c.after.selects() {
			note(Unknown, "the route now takes these even where they would choose a less specific route: ", is.Allow, nil)
		}
	default:
		note(Gain, "the route takes these query parameters: ", is.Allow, was.Allow)
		note(Loss, "the route no longer allows these query parameters: ", was.Allow, is.Allow)
	}
	return differences
}
