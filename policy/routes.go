package policy

import (
	"slices"

	"pinfold.dev/pinfold/policy/bundle"
)

// compileRoutes compiles the routes in the Gate's spec, and closes each route that has a mistake. If open is false, it closes them all.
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
			// A closed route keeps its Mint and S3 fields, which tell the sidecar not to forward the route's requests even in Shadow mode.
			g.config.Routes = append(g.config.Routes, bundle.Route{Match: route.spec.Match, Closed: true, Mint: route.compiled.Mint, S3: route.compiled.S3})
			continue
		}
		g.addRoute(route.compiled, route.rule)
	}
	g.addBuiltInRoutes(open)
}

func (g *gateCompiler) addRoute(route bundle.Route, r rule) {
	route.TakesTokens = g.spec.SelfService != nil && slices.Contains(r.Accept, "token")
	route.TakesUsers = g.signsIn() && (slices.Contains(r.Accept, "user") || slices.Contains(r.Accept, "session"))
	g.requireGateCapabilities(&route)
	g.config.Routes = append(g.config.Routes, route)
	path, source := routeModule(route, r)
	g.modules[path] = source
}
