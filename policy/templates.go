package policy

import (
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

// checkTemplate parses and checks a template that may not read $(item), because no "each" field applies to the template.
func (r *routeCompiler) checkTemplate(at field, text v1alpha1.Template) template.Template {
	return r.checkItemTemplate(at, text, false)
}

func (r *routeCompiler) checkItemTemplate(at field, text v1alpha1.Template, underEach bool) template.Template {
	parsed, err := template.Parse(string(text))
	if err != nil {
		at.invalid(string(text), "%v", err)
	}
	for _, ref := range parsed.Refs() {
		r.checkRef(at, string(text), ref, underEach)
	}
	return parsed
}

// checkRef reports a template reference, such as $(path.id), that requests to this route cannot fill or must not use.
func (r *routeCompiler) checkRef(at field, value string, ref template.Ref, underEach bool) {
	if ref.Subscripted() {
		r.compiled.Require(bundle.SubscriptedNames)
	}
	switch _, isWildcard := r.pattern.Index(ref.Name); {
	case ref.Source == template.Body:
		r.compiled.ReadsBody = true
	case ref.Source == template.Path && !isWildcard:
		at.invalid(value, "$(%s) needs a wildcard {%s} in %q: add it, or read the value from elsewhere", ref, ref.Name, r.match)
	case ref.Source == template.Item && !underEach:
		at.invalid(value, "$(%s) needs each, which names the list: add it", ref)
	case ref.Source == template.Upload && !within(at.path, r.at.child("tus").path):
		at.invalid(value, "$(%s) is the metadata of a tus upload: read it under tus", ref)
	case ref.Source == template.Header && r.gate.setsRequestHeader(ref.Name):
		at.invalid(value, "$(%s) is among the Gate's requestHeaders, or carries its assertion, so the app would get another value than was checked: rename one", ref)
	case ref.Source == template.User && ref.Name != "sub":
		at.invalid(value, "$(%s) is not known to a route: write $(user.sub)", ref)
	case ref.Source == template.User && r.acceptsUserless():
		at.invalid(value, "$(%s) needs a signed-in caller: take public and webhook out of accept", ref)
	case ref.Source == template.User && r.accepts(v1alpha1.CredentialShare):
		at.invalid(value, "$(%s) needs a signed-in caller: take share out of accept", ref)
	case r.isRemovedSelector(ref):
		at.warn(value, "$(%s) is a workspace selector, so for an API token it is checked and then kept from the app: read another value", ref)
	}
}

func (r *routeCompiler) isRemovedSelector(ref template.Ref) bool {
	takesTokens := r.accepts(v1alpha1.CredentialToken) || r.accepts(v1alpha1.CredentialAgency)
	return takesTokens && slices.ContainsFunc(r.gate.config.WorkspaceSelectors, func(selector bundle.Location) bool {
		return ref.Source == template.Query && ref.Name == selector.Query || ref.Source == template.Header && ref.Name == selector.Header
	})
}

// checkEach checks that an "each" field names exactly one list, and that at least one template in readers reads $(item).
func (r *routeCompiler) checkEach(at field, text v1alpha1.Template, readers ...template.Template) {
	each := r.checkTemplate(at, text)
	if len(each) == 0 {
		return
	}
	if ref := each.Last(); len(each) > 1 || ref == nil || ref.HasDefault || ref.Source != template.Body && ref.Source != template.Query {
		at.invalid(string(text), "must be one list, such as $(body.keys), $(body) or $(query.key)")
	} else if !slices.ContainsFunc(readers, func(t template.Template) bool { return t.Reads(template.Item) }) {
		at.invalid(string(text), "no item of the list is checked: use $(item) or $(item.NAME) beside it")
	}
}

// checkOptional reports an optional check whose values every request has.
func checkOptional(check field, isOptional bool, values template.Template) {
	if isOptional && !slices.ContainsFunc(values.Refs(), template.Ref.MayBeAbsent) {
		check.child("optional").invalid("", "has no value that a request could leave out: remove it, or any default")
	}
}
