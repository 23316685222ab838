package policy

import (
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
)

// maxPatterns bounds a Gate's matches and additional matches together, as the schema bounds its routes. Each is compared with every other.
const maxPatterns = 1024

// compileRoutes compiles the routes in the Gate's spec, and closes each route that has a mistake. If open is false, it closes them all.
func (g *gateCompiler) compileRoutes(spec field, open bool) {
	checkStrictQuery(spec, g.spec.StrictQuery)
	routes := g.listRoutes(spec.child("routes"))
	var parsed []*routeCompiler
	for i, route := range routes {
		if i >= maxPatterns {
			route.at.invalid("", "brings the Gate past %d patterns, additionalMatches included: let a wildcard stand for several", maxPatterns)
			continue
		}
		if route.parseMatch() {
			route.checkAmbiguity(parsed)
			parsed = append(parsed, route)
		}
		for _, step := range routeSteps {
			step(route)
		}
	}
	compiled := routes[:min(len(routes), maxPatterns)]
	closeBesideMistypedSelectors(compiled)
	requireBesideSelectors(compiled)
	for _, route := range routes {
		if !open || !route.at.valid() {
			g.config.Routes = append(g.config.Routes, route.closed())
			continue
		}
		g.addRoute(route.compiled, route.rule)
	}
	g.addBuiltInRoutes(open)
}

// closed returns the route in the form that refuses every request. It keeps Mint and S3, which tell the sidecar not to forward the
// route's requests even in Shadow mode. They come from the spec, since a pattern past maxPatterns is never compiled.
func (r *routeCompiler) closed() bundle.Route {
	route := bundle.Route{Match: r.match, Closed: true, S3: r.spec.S3}
	if r.spec.Mint != nil {
		route.Mint = string(r.spec.Mint.URL)
	}
	return route
}

// listRoutes returns a routeCompiler for each pattern. The patterns of one route share its field, so a mistake closes them all.
func (g *gateCompiler) listRoutes(list field) (routes []*routeCompiler) {
	for i := range g.spec.Routes {
		spec := &g.spec.Routes[i]
		at := list.index(i)
		routes = append(routes, &routeCompiler{gate: g, at: at, spec: spec, match: spec.Match, matchAt: at.child("match")})
		for j, match := range spec.AdditionalMatches {
			routes = append(routes, &routeCompiler{gate: g, at: at, spec: spec, match: match, matchAt: at.child("additionalMatches").index(j)})
		}
	}
	return routes
}

func (g *gateCompiler) addRoute(route bundle.Route, r rule) {
	route.TakesTokens = g.spec.SelfService != nil && slices.Contains(r.Accept, "token")
	route.TakesUsers = g.signsIn() && (slices.Contains(r.Accept, "user") || slices.Contains(r.Accept, "session"))
	g.requireGateCapabilities(&route)
	g.config.Routes = append(g.config.Routes, route)
	path, source := routeModule(route, r)
	g.modules[path] = source
}
