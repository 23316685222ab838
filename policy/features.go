package policy

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

// step is one feature's part in compiling a Gate. Either function may be nil.
type step struct {
	// settings compiles the feature's part of the Gate's spec. It runs before any route is compiled.
	settings func(g *gateCompiler, spec field)
	// routes returns the routes that the feature serves itself. It runs after the routes in the Gate's spec are compiled.
	routes func(g *gateCompiler) []builtInRoute
}

// steps are the features' steps, in the order in which they run.
var steps = []step{
	{settings: (*gateCompiler).compileIdentity},
	{settings: (*gateCompiler).compileForward},
	{routes: (*gateCompiler).assertionRoutes},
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
	(*routeCompiler).checkMethodName,
	(*routeCompiler).checkMethods,
	(*routeCompiler).compileQuery,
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

// builtInRoute is a route under /_pinfold/ that the sidecar answers itself. The sidecar finds the handler by the route's match.
type builtInRoute struct {
	match     string
	rule      rule
	readsBody bool
	stream    bool
	// asksCustom is set if the Gate's custom Rego also judges requests to this route.
	asksCustom bool
	// closed is set if the feature's own settings have a mistake. The route then answers 503.
	closed bool
	// requires is the capability that a sidecar needs for the route. It may be empty only if the sidecar's first release already had the route,
	// because that release forwards an unknown route to the app.
	requires bundle.Capability
}

var publicRule = rule{Accept: []string{"public"}}

// routesWithRule returns a route for each match, all with the same rule. The routes require the capability bundle.People.
func routesWithRule(r rule, closed bool, matches ...string) []builtInRoute {
	routes := make([]builtInRoute, len(matches))
	for i, match := range matches {
		readsBody := strings.HasPrefix(match, "POST ") || strings.HasPrefix(match, "PATCH ")
		routes[i] = builtInRoute{match: match, rule: r, readsBody: readsBody, closed: closed, requires: bundle.People}
	}
	return routes
}

const maxBuiltInBodyBytes = 64 << 10

// addBuiltInRoutes adds every feature's built-in routes to the Gate. If open is false, they are all closed.
func (g *gateCompiler) addBuiltInRoutes(open bool) {
	// Default limits apply to built-in routes too, unless a limit's key reads a request value, such as a header, that is meant for the app.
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
