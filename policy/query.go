package policy

import (
	"cmp"

	"pinfold.dev/pinfold/policy/bundle"
)

// compileQuery compiles what a route says about its requests' queries.
func (r *routeCompiler) compileQuery() {
	if strict := cmp.Or(r.spec.StrictQuery, r.gate.spec.StrictQuery); strict != nil && !r.spec.S3 {
		r.compiled.StrictQuery = &bundle.StrictQuery{Allow: sortedStrings(strict.Allow)}
		r.compiled.Require(bundle.QueryRoutes)
	}
}
