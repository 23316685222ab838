package policy

import (
	"slices"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

const maxBuiltInBodyBytes = 64 << 10

// addBuiltInRoutes adds the routes that the sidecar answers itself, closed unless open is set.
func (g *gateCompiler) addBuiltInRoutes(open bool) {
	// A limit by a value of the app's own requests has nothing to go by here.
	limits := slices.DeleteFunc(g.defaultLimits(), func(name string) bool {
		return slices.ContainsFunc(g.limits[name].by.Refs(), func(ref template.Ref) bool { return ref.Source != template.Client && ref.Source != template.User })
	})
	open = open && !slices.ContainsFunc(g.defaultLimits(), func(name string) bool { return !g.limits[name].valid })
	add := func(route bundle.Route, r rule) {
		if !open {
			g.config.Routes = append(g.config.Routes, bundle.Route{Match: route.Match, BuiltIn: true, Closed: true})
			return
		}
		route.BuiltIn, route.Limits, route.MaxBodyBytes, r.BuiltIn = true, limits, maxBuiltInBodyBytes, true
		g.addRoute(route, r)
	}
	add(bundle.Route{Match: bundle.TicketsRoute, ReadsBody: true}, rule{Accept: []string{"agency", "token", "user"}, Scope: "read"})
	if g.config.S3Buckets != nil {
		fetch := rule{Accept: []string{"token", "user"}, Scope: "read"}
		add(bundle.Route{Match: bundle.S3CredentialsRoute}, fetch)
		add(bundle.Route{Match: bundle.STSRoute, ReadsBody: true}, fetch)
		// Some clients put a slash after their endpoint.
		add(bundle.Route{Match: bundle.STSRoute + "/{$}", ReadsBody: true}, fetch)
	}
	if g.spec.Sessions != nil {
		open = open && g.config.Sessions != nil
		for _, match := range []string{bundle.OpenSessionRoute, bundle.ShowSessionRoute, bundle.EndSessionRoute} {
			add(bundle.Route{Match: match}, rule{Accept: []string{"user"}})
		}
	}
	_, g.modules["pinfold/admin/rule.rego"] = routeModule(bundle.Route{Match: bundle.AdminRule}, rule{Accept: []string{"daemon"}, Role: "keeper", BuiltIn: true})
}
