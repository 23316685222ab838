package policy

import (
	"cmp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/policy/bundle"
)

// compileQuery compiles a route's strict query, and checks the parameter in its match.
func (r *routeCompiler) compileQuery() {
	spec := r.spec
	if !r.pattern.Selector.IsZero() && (spec.S3 || spec.WebDAV != nil || spec.Tus != nil) {
		r.matchAt.invalid(r.match, "the clients of s3, webdav and tus choose their own URLs: remove the parameter")
	}
	if spec.S3 && spec.StrictQuery != nil {
		r.at.child("strictQuery").warn("", "has no effect with s3, which refuses every operation that it does not know: remove it")
	}
	checkStrictQuery(r.at, spec.StrictQuery)
	if strict := cmp.Or(spec.StrictQuery, r.gate.spec.StrictQuery); strict != nil && !spec.S3 {
		r.compiled.StrictQuery = &bundle.StrictQuery{Allow: sortedStrings(strict.Allow)}
	}
	isOptional := func(target v1alpha1.TargetCheck) bool { return target.Optional }
	if r.compiled.StrictQuery != nil || len(spec.AdditionalMatches) > 0 || spec.AllowAPITokensInBrowser || slices.ContainsFunc(spec.Targets, isOptional) {
		r.compiled.Require(bundle.QueryRoutes)
	}
}

// checkStrictQuery warns of entries that were probably not meant as plain names. parent is a route or the Gate's spec.
func checkStrictQuery(parent field, strict *v1alpha1.StrictQuery) {
	if strict == nil {
		return
	}
	for i, name := range strict.Allow {
		if strings.ContainsAny(name, "?=&*%, ") {
			parent.child("strictQuery.allow").index(i).warn(name, "is compared letter for letter with a parameter's decoded name: write one name, with no value or wildcard")
		}
	}
}

// requireBesideSelectors closes, for a sidecar that cannot route by the query, each route that has a selector and each route that one guards.
func requireBesideSelectors(routes []*routeCompiler) {
	for _, selecting := range routes {
		if selecting.pattern.Selector.IsZero() {
			continue
		}
		for _, r := range routes {
			if pattern.Guards(selecting.pattern, r.pattern) {
				r.compiled.Require(bundle.QueryRoutes)
			}
		}
	}
}

// closeBesideMistypedSelectors closes the more specific routes that a pattern would have guarded, if its parameter could have been read.
func closeBesideMistypedSelectors(routes []*routeCompiler) {
	for _, mistyped := range routes {
		if !strings.Contains(mistyped.match, "?") || !mistyped.pattern.Selector.IsZero() {
			continue
		}
		for _, r := range routes {
			if pattern.MoreSpecific(r.pattern, mistyped.pattern) && r.at.valid() {
				r.matchAt.invalid(r.match, "is closed too, since the app might take its requests for %q: fix that pattern", mistyped.match)
			}
		}
	}
}
