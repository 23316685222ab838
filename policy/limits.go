package policy

import (
	"cmp"
	"maps"
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

type checkedLimit struct {
	by        template.Template
	isDefault bool
	valid     bool
}

func (g *gateCompiler) compileLimits(at field) {
	g.limits = map[string]checkedLimit{}
	g.config.Limits = map[string]bundle.Limit{}
	for i, limit := range g.spec.Limits {
		at := at.index(i)
		compiled := bundle.Limit{
			Requests: int(limit.Requests), Per: seconds(at.child("per"), limit.Per, 0),
			By: string(cmp.Or(limit.By, "$(client.ip)")), Failures: limit.Count == v1alpha1.CountFailures,
		}
		by, err := template.Parse(compiled.By)
		switch {
		case err != nil:
			at.child("by").invalid(compiled.By, "%v", err)
		case slices.ContainsFunc(by.Refs(), func(ref template.Ref) bool { return ref.Source == template.User && ref.Name != "sub" }):
			at.child("by").invalid(compiled.By, "knows a user only by $(user.sub): write that")
		case compiled.Requests < 1 || compiled.Per < 1:
			at.invalid("", "needs requests and per: add them")
		case at.valid():
			g.config.Limits[string(limit.Name)] = compiled
		}
		g.limits[string(limit.Name)] = checkedLimit{by: by, isDefault: limit.Default, valid: at.valid()}
	}
}

func (g *gateCompiler) defaultLimits() []string {
	var names []string
	for name, limit := range g.limits {
		if limit.isDefault {
			names = append(names, name)
		}
	}
	return sortedStrings(names)
}

func (r *routeCompiler) compileLimits() {
	var names []string
	if !r.spec.Unlimited {
		names = r.gate.defaultLimits()
	}
	for i, name := range r.spec.Limits {
		if _, exists := r.gate.limits[string(name)]; exists {
			names = append(names, string(name))
			continue
		}
		r.at.child("limits").index(i).invalid(string(name), "the Gate has no such limit: %s",
			suggest.Nearest(string(name), maps.Keys(r.gate.limits), "add it to spec.limits"))
	}
	r.compiled.Limits = sortedStrings(names)
	for _, name := range r.compiled.Limits {
		limit := r.gate.limits[name]
		if !limit.valid {
			r.at.child("limits").invalid(name, "this limit is invalid: fix it")
		}
		for _, ref := range limit.by.Refs() {
			// Skip $(user.sub), which a limit may use on any route: a default limit also covers public routes, and just ignores anonymous callers.
			if ref.Source != template.User {
				r.checkRef(r.at.child("limits"), name, ref, false)
			}
		}
	}
}
