package policy

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/policy/bundle"
)

// compileRoutes compiles each route, and closes those with a mistake; all of them unless open is set.
func (g *gateCompiler) compileRoutes(at field, open bool) {
	routes := make([]*routeCompiler, len(g.spec.Routes))
	var parsed []*routeCompiler
	for i := range g.spec.Routes {
		route := &routeCompiler{gate: g, at: at.index(i), spec: &g.spec.Routes[i]}
		routes[i] = route
		if route.parseMatch() {
			route.checkAmbiguity(parsed)
			parsed = append(parsed, route)
		}
		for _, step := range routeSteps {
			step(route)
		}
	}
	for _, route := range routes {
		if !open || !route.at.valid() {
			// Mint and S3 stay, because Shadow mode does not relax those routes.
			g.config.Routes = append(g.config.Routes, bundle.Route{Match: route.spec.Match, Closed: true, Mint: route.compiled.Mint, S3: route.compiled.S3})
			continue
		}
		g.addRoute(route.compiled, route.rule)
	}
	g.addBuiltInRoutes(open)
}

func (g *gateCompiler) addRoute(route bundle.Route, r rule) {
	route.TakesUsers = g.signsIn() && (slices.Contains(r.Accept, "user") || slices.Contains(r.Accept, "session"))
	g.requireGateCapabilities(&route)
	g.config.Routes = append(g.config.Routes, route)
	path, source := routeModule(route, r)
	g.modules[path] = source
}

func (r *routeCompiler) parseMatch() bool {
	var err error
	r.pattern, err = pattern.Parse(r.spec.Match)
	if err != nil {
		r.at.child("match").invalid(r.spec.Match, "%v", err)
		return false
	}
	if first := r.pattern.Segments[0]; first.Kind == pattern.Literal && strings.EqualFold(first.Text, bundle.ReservedSegment) {
		r.at.child("match").invalid(r.spec.Match, "the sidecar itself answers under /%s/: choose another path", bundle.ReservedSegment)
		return false
	}
	return true
}

func (r *routeCompiler) checkAmbiguity(earlier []*routeCompiler) {
	for _, other := range earlier {
		if pattern.Ambiguous(r.pattern, other.pattern) {
			r.reportAmbiguity(other)
			other.reportAmbiguity(r)
		}
	}
}

// reportAmbiguity names one rival only, so that the messages grow no faster than the routes.
func (r *routeCompiler) reportAmbiguity(rival *routeCompiler) {
	if !r.ambiguous {
		r.ambiguous = true
		r.at.child("match").invalid(r.spec.Match,
			"some requests match %q too, and neither is more specific: narrow the method or path of one", rival.spec.Match)
	}
}
