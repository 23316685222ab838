package policy

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

// step is one feature's half in the compiler. Either function may be nil.
type step struct {
	// settings reads the feature's part of the Gate, before the Gate's routes are compiled.
	settings func(g *gateCompiler, spec field)
	// routes returns those that the feature serves itself, once the Gate's own have been compiled.
	routes func(g *gateCompiler) []builtInRoute
}

// steps run in this order.
var steps = []step{
	{settings: (*gateCompiler).compileIdentity},
	{settings: (*gateCompiler).compileTicketKeys, routes: (*gateCompiler).ticketRoutes},
	{routes: (*gateCompiler).s3Routes},
	{routes: (*gateCompiler).pathCheckRoutes},
	{settings: (*gateCompiler).compileSessions, routes: (*gateCompiler).sessionRoutes},
	{settings: (*gateCompiler).compileSite, routes: (*gateCompiler).loginRoutes},
	{settings: (*gateCompiler).compileAccounts, routes: (*gateCompiler).accountRoutes},
	{settings: (*gateCompiler).compileSelfService, routes: (*gateCompiler).selfServiceRoutes},
}

// routeSteps compile each route of the Gate's spec, in this order, which is also the order of the route's diagnostics. A step that
// sets one of routeCompiler's shared fields must come before the steps that read the field.
var routeSteps = []func(*routeCompiler){
	(*routeCompiler).compileCommonFields,
	(*routeCompiler).compileMintOptions,
	(*routeCompiler).compileS3,
	(*routeCompiler).compileWebDAV,
	(*routeCompiler).compileUpload,
	(*routeCompiler).compileTus,
	(*routeCompiler).compileSendRoots,
	(*routeCompiler).checkSessionsExist,
	(*routeCompiler).requireAppsCapability,
	(*routeCompiler).checkCallerFields,
	(*routeCompiler).checkS3,
	(*routeCompiler).checkLinks,
	(*routeCompiler).checkRole,
	(*routeCompiler).checkMethods,
	(*routeCompiler).compileFiles,
	(*routeCompiler).compileTargets,
	(*routeCompiler).compileTicket,
	(*routeCompiler).compileMintURL,
	(*routeCompiler).compileWebhook,
	(*routeCompiler).compileLimits,
	(*routeCompiler).compileResponseHeaders,
	(*routeCompiler).sandboxFiles,
	(*routeCompiler).compileBodyCap,
	(*routeCompiler).compileWatched,
}

// builtInRoute is a route under /_pinfold/. A feature of the sidecar serves it, by its match.
type builtInRoute struct {
	match     string
	rule      rule
	readsBody bool
	stream    bool
	// asksCustom shows the route to custom Rego.
	asksCustom bool
	// closed is set when the feature's own settings have a mistake.
	closed bool
	// requires is empty only for the routes of the first release, which forwards any other to the app.
	requires bundle.Capability
}

var publicRule = rule{Accept: []string{"public"}}

// routesWithRule returns routes that have one rule.
func routesWithRule(r rule, closed bool, matches ...string) []builtInRoute {
	routes := make([]builtInRoute, len(matches))
	for i, match := range matches {
		readsBody := strings.HasPrefix(match, "POST ") || strings.HasPrefix(match, "PATCH ")
		routes[i] = builtInRoute{match: match, rule: r, readsBody: readsBody, closed: closed, requires: bundle.People}
	}
	return routes
}

const maxBuiltInBodyBytes = 64 << 10

// addBuiltInRoutes adds the features' routes, closed unless open is set.
func (g *gateCompiler) addBuiltInRoutes(open bool) {
	// A limit by a value of the app's own requests has nothing to go by here.
	readsRequest := func(ref template.Ref) bool { return ref.Source != template.Client && ref.Source != template.User }
	limits := slices.DeleteFunc(g.defaultLimits(), func(name string) bool { return slices.ContainsFunc(g.limits[name].by.Refs(), readsRequest) })
	open = open && !slices.ContainsFunc(g.defaultLimits(), func(name string) bool { return !g.limits[name].valid })
	for _, s := range steps {
		if s.routes == nil {
			continue
		}
		for _, r := range s.routes(g) {
			if !open || r.closed {
				g.config.Routes = append(g.config.Routes, bundle.Route{Match: r.match, BuiltIn: true, Closed: true})
				continue
			}
			r.rule.BuiltIn = !r.asksCustom
			route := bundle.Route{Match: r.match, BuiltIn: true, ReadsBody: r.readsBody, Limits: limits, MaxBodyBytes: maxBuiltInBodyBytes}
			route.Anonymous = slices.Equal(r.rule.Accept, publicRule.Accept)
			route.TakesBasic = g.spec.Identity.BasicAuth && slices.Contains(r.rule.Accept, "token")
			route.Stream = r.stream
			route.Watched = r.stream
			if r.requires != "" {
				route.Require(r.requires)
			}
			g.addRoute(route, r.rule)
		}
	}
	_, g.modules["pinfold/admin/rule.rego"] = routeModule(bundle.Route{Match: bundle.AdminRule}, rule{Accept: []string{"daemon"}, Role: "keeper", BuiltIn: true})
}
