package diff

import (
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/pattern"
)

// heirsOf returns the matches of the open routes that some requests would go to without the route of a match. isWhole is
// set if there is one, which matches all that the route did.
func heirsOf(match string, routes map[string]*route) (heirs []string, isWhole bool) {
	// A match with a mistake still gives the pattern that its closed route had.
	patterns := map[string]pattern.Pattern{}
	for other := range routes {
		patterns[other], _ = pattern.Parse(other)
	}
	gone, _ := pattern.Parse(match)
	wider := slices.DeleteFunc(slices.Collect(maps.Keys(routes)), func(other string) bool { return !pattern.Covers(patterns[other], gone) })
	for _, candidate := range slices.Sorted(maps.Keys(routes)) {
		isBetween := func(other string) bool { return pattern.MoreSpecific(patterns[other], patterns[candidate]) }
		if routes[candidate] != nil && pattern.Guards(gone, patterns[candidate]) && !slices.ContainsFunc(wider, isBetween) {
			heirs = append(heirs, candidate)
		}
	}
	return heirs, len(heirs) == 1 && slices.Contains(wider, heirs[0])
}

// compareRemovedRoute says what becomes of the requests of a route that is gone. was is nil if a mistake had closed it.
func (c *comparison) compareRemovedRoute(who, match string, was *route, after map[string]*route) {
	heirs, isWhole := heirsOf(match, after)
	if len(heirs) == 0 {
		if was != nil {
			c.note(Loss, who, "the route closes")
		}
		return
	}
	var differences []difference
	if isWhole && was != nil {
		differences = c.routeDifferences(was, after[heirs[0]])
	}
	// A template or custom Rego may read the same request otherwise under another match, so no heir is ever a plain loss.
	if !slices.ContainsFunc(differences, func(d difference) bool { return d.effect == Gain }) {
		c.note(Unknown, who, "the route is gone, so %s may take its requests", strings.Join(heirs, " or "))
		return
	}
	for _, d := range differences {
		c.note(d.effect, who, "the route is gone, and %s takes its requests, so %s", heirs[0], d.what)
	}
}
