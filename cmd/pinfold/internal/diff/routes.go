package diff

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/pattern"
)

// checks are the fields of a route that can only refuse.
var checks = []string{"files", "once", "owner", "role", "targets"}

// routes returns the Gate's own by their match. One that is closed by a mistake is nil.
func (s *side) routes() map[string]*v1alpha1.Route {
	routes := map[string]*v1alpha1.Route{}
	for i, route := range s.data.Gate.Routes {
		if route.BuiltIn {
			continue
		}
		routes[route.Match] = nil
		if route.Open() {
			routes[route.Match] = &s.spec.Routes[i]
		}
	}
	return routes
}

func (c *comparison) compareRoutes() {
	before := c.before.routes()
	after := c.after.routes()
	for _, match := range keysOf(before, after) {
		who := "callers of " + match
		was := before[match]
		is, remains := after[match]
		switch {
		case was != nil && is != nil:
			c.compareRoute(who, was, is)
		case is != nil:
			c.note(Gain, who, "the route opens to %s, %s", strings.Join(accepted(is), ", "), describeChecks(is))
		case was != nil && (remains || heirOf(match, after) == ""):
			c.note(Loss, who, "the route closes")
		case !remains && heirOf(match, after) != "":
			c.note(Unknown, who, "the route is gone, so %s may take its requests", heirOf(match, after))
		case remains && heirOf(match, before) != "" && !hasKey(before, match):
			c.note(Loss, who, "the new route has a mistake, and refuses what %s took", heirOf(match, before))
		}
	}
}

func hasKey(routes map[string]*v1alpha1.Route, match string) bool {
	_, found := routes[match]
	return found
}

// heirOf returns the match of an open route that some requests of another would go to without it, or "".
func heirOf(match string, routes map[string]*v1alpha1.Route) string {
	parsed, err := pattern.Parse(match)
	for _, other := range slices.Sorted(maps.Keys(routes)) {
		// An open route's match has been parsed before.
		candidate, _ := pattern.Parse(other)
		if routes[other] != nil && (err != nil || pattern.Overlap(parsed, candidate) && !pattern.MoreSpecific(candidate, parsed)) {
			return other
		}
	}
	return ""
}

func accepted(route *v1alpha1.Route) (kinds []string) {
	for _, kind := range route.Accept {
		kinds = append(kinds, string(kind))
	}
	if kinds == nil {
		return []string{"user"}
	}
	return slices.Sorted(slices.Values(kinds))
}

// admits reports whether a route lets a kind of credential in, by its name or by a wider one.
func admits(route *v1alpha1.Route, kind string) bool {
	return slices.ContainsFunc(accepted(route), func(named string) bool {
		return named == kind || named == "public" || named == "user" && kind == "session"
	})
}

// opensToMints reports whether a route takes only tickets, at a Gate that mints those for callers whom it would not accept.
func (s *side) opensToMints(route *v1alpha1.Route) bool {
	mints := func(r v1alpha1.Route) bool { return r.Mint != nil && r.Mint.ForTicketOnly }
	return slices.Equal(accepted(route), []string{"ticket"}) && slices.ContainsFunc(s.spec.Routes, mints)
}

func describeChecks(route *v1alpha1.Route) string {
	members := membersOf(route)
	has := slices.DeleteFunc(slices.Concat(checks, []string{"s3", "tus", "upload", "webdav"}), func(name string) bool { return members[name] == nil })
	return "and checks " + cmp.Or(strings.Join(has, ", "), "nothing else")
}

func (c *comparison) compareRoute(who string, was, is *v1alpha1.Route) {
	for _, kind := range accepted(is) {
		if !admits(was, kind) {
			c.note(Gain, who, "the route opens to %s", kind)
		}
	}
	for _, kind := range accepted(was) {
		if !admits(is, kind) {
			c.note(Loss, who, "the route closes to %s", kind)
		}
	}
	if c.after.opensToMints(is) && !c.before.opensToMints(was) {
		c.note(Gain, who, "the route opens to the callers of each mint that has forTicketOnly")
	}
	before := membersOf(was)
	after := membersOf(is)
	for _, name := range changedMembers(before, after) {
		switch isCheck := slices.Contains(checks, name); {
		case name == "accept", name == "hide":
		case name == "scope" && is.Scope == "full":
			c.note(Loss, who, "the route now needs the scope full")
		case isCheck && before[name] == nil:
			c.note(Loss, who, "the route now checks %s", name)
		case isCheck && after[name] == nil:
			c.note(Gain, who, "the route no longer checks %s", name)
		case isCheck:
			c.note(Unknown, who, "the route's %s has changed from %s to %s", name, before[name], after[name])
		default:
			c.note(Unknown, who, "the route's %s has changed", name)
		}
	}
}
