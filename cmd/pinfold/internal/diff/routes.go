package diff

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/policy/bundle"
)

// checks are the fields of a route that refuse requests.
var checks = []string{"files", "once", "owner", "role", "targets"}

// route is an open route, both as it is written and as it is compiled.
type route struct {
	*v1alpha1.Route

	compiled *bundle.Route
}

// routes returns the Gate's routes by match, without the built-in routes. A route that a mistake has closed is nil.
func (s *side) routes() map[string]*route {
	if s.spec == nil {
		return nil
	}
	written := map[string]*v1alpha1.Route{}
	for i := range s.spec.Routes {
		spec := &s.spec.Routes[i]
		for _, match := range append([]string{spec.Match}, spec.AdditionalMatches...) {
			written[match] = spec
		}
	}
	routes := map[string]*route{}
	for i := range s.data.Gate.Routes {
		compiled := &s.data.Gate.Routes[i]
		if compiled.BuiltIn {
			continue
		}
		routes[compiled.Match] = nil
		if compiled.Open() {
			routes[compiled.Match] = &route{written[compiled.Match], compiled}
		}
	}
	return routes
}

func (c *comparison) compareRoutes() {
	before := c.before.routes()
	after := c.after.routes()
	for _, match := range keysOf(before, after) {
		who := "callers of " + match
		was, existed := before[match]
		is, remains := after[match]
		switch {
		case !remains:
			c.compareRemovedRoute(who, match, was, after)
		case was != nil && is != nil:
			for _, d := range c.routeDifferences(was, is) {
				c.note(d.effect, who, "%s", d.what)
			}
			c.compareCompiledRoute(who, was.compiled, is.compiled)
		case is != nil:
			c.note(Gain, who, "the route opens to %s, %s", strings.Join(is.accepted(), ", "), is.describeChecks())
		case was != nil:
			c.note(Loss, who, "the route closes")
		case !existed:
			if heirs, _ := heirsOf(match, before); len(heirs) > 0 {
				c.note(Loss, who, "the new route has a mistake, and refuses what %s took", strings.Join(heirs, " and "))
			}
		}
	}
}

func (r *route) accepted() (kinds []string) {
	for _, kind := range r.Accept {
		kinds = append(kinds, string(kind))
	}
	if kinds == nil {
		return []string{"user"}
	}
	return slices.Sorted(slices.Values(kinds))
}

// working returns the accepted kinds of credential that really work on the route. A link works only if the route also has TakesLinks.
func (r *route) working() []string {
	return slices.DeleteFunc(r.accepted(), func(kind string) bool { return kind == "share" && !r.compiled.TakesLinks })
}

// admits reports whether the route lets a kind of credential in, by name or under a wider name such as public.
func (r *route) admits(kind string) bool {
	return slices.ContainsFunc(r.working(), func(named string) bool {
		return named == kind || named == "public" || named == "user" && kind == "session"
	})
}

// opensToMints reports whether r accepts only tickets and the Gate has a mint with forTicketOnly, whose callers can then reach r.
func (s *side) opensToMints(r *route) bool {
	mints := func(other v1alpha1.Route) bool { return other.Mint != nil && other.Mint.ForTicketOnly }
	return slices.Equal(r.accepted(), []string{"ticket"}) && slices.ContainsFunc(s.spec.Routes, mints)
}

func (r *route) describeChecks() string {
	members := membersOf(r.Route)
	has := slices.DeleteFunc(slices.Concat(checks, []string{"s3", "tus", "upload", "webdav"}), func(name string) bool { return members[name] == nil })
	return "and checks " + cmp.Or(strings.Join(has, ", "), "nothing else")
}

// difference is one way in which two routes treat a request differently.
type difference struct {
	effect Effect
	what   string
}

func (c *comparison) routeDifferences(was, is *route) (differences []difference) {
	note := func(effect Effect, format string, args ...any) {
		differences = append(differences, difference{effect, fmt.Sprintf(format, args...)})
	}
	for _, kind := range is.working() {
		if !was.admits(kind) {
			note(Gain, "the route opens to %s", kind)
		}
	}
	for _, kind := range was.working() {
		if !is.admits(kind) {
			note(Loss, "the route closes to %s", kind)
		}
	}
	if c.after.opensToMints(is) && !c.before.opensToMints(was) {
		note(Gain, "the route opens to the callers of each mint that has forTicketOnly")
	}
	differences = append(differences, c.strictDifferences(was.compiled.StrictQuery, is.compiled.StrictQuery)...)
	before := membersOf(was.Route)
	after := membersOf(is.Route)
	for _, name := range changedMembers(before, after) {
		switch isCheck := slices.Contains(checks, name); {
		case name == "match", name == "additionalMatches", name == "strictQuery", name == "accept", name == "hide":
		case name == "allowAPITokensInBrowser" && is.AllowAPITokensInBrowser:
			note(Gain, "the route opens to API tokens in web pages")
		case name == "allowAPITokensInBrowser":
			note(Loss, "the route no longer lets web pages send API tokens")
		case name == "scope" && is.Scope == "full":
			note(Loss, "the route now needs the scope full")
		case name == "scope" && was.Scope == "full" && is.admits("token"):
			note(Gain, "the route no longer needs the scope full")
		case isCheck && before[name] == nil && c.after.hasRego() && (name == "files" || name == "targets"):
			note(Unknown, "the route now checks %s, which the Gate's custom Rego is shown", name)
		case isCheck && before[name] == nil && c.after.mindsQueries(is) && bytes.Contains(after[name], []byte("$(query.")):
			note(Unknown, "the route now checks %s, and so takes the query parameters that are read there", name)
		case isCheck && before[name] == nil:
			note(Loss, "the route now checks %s", name)
		case isCheck && after[name] == nil:
			note(Gain, "the route no longer checks %s", name)
		case isCheck:
			note(Unknown, "the route's %s has changed from %s to %s", name, before[name], after[name])
		default:
			note(Unknown, "the route's %s has changed", name)
		}
	}
	return differences
}

// heirsOf returns the matches of the open routes that would get requests of the route match if that route did not exist. isWhole is set if
// there is exactly one such route, and it matches all of those requests.
func heirsOf(match string, routes map[string]*route) (heirs []string, isWhole bool) {
	// The errors are ignored: even for a match with a mistake, Parse returns the pattern that the closed route had.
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

// compareRemovedRoute notes what becomes of the requests of a removed route. was is nil if a mistake had closed that route.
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
	// A template or custom Rego may read a request differently under another match, so a takeover is never a plain loss.
	if !slices.ContainsFunc(differences, func(d difference) bool { return d.effect == Gain }) {
		c.note(Unknown, who, "the route is gone, so %s may take its requests", strings.Join(heirs, " or "))
		return
	}
	for _, d := range differences {
		c.note(d.effect, who, "the route is gone, and %s takes its requests, so %s", heirs[0], d.what)
	}
}
