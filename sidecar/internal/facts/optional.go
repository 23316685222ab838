package facts

import (
	"errors"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// lacks reports whether some templates read a value that a request may leave out, and it has none of those.
func (v *Values) lacks(s scope, templates ...template.Template) (lacks bool) {
	for _, t := range templates {
		for _, ref := range t.Refs() {
			if ref.MayBeAbsent() && !v.isAbsent(ref, s) {
				return false
			}
			lacks = lacks || ref.MayBeAbsent()
		}
	}
	return lacks
}

// isAbsent reports whether no app could find the value, in any spelling or in another part of the request.
func (v *Values) isAbsent(ref template.Ref, s scope) bool {
	switch ref.Source {
	case template.Item:
		return request.LacksAt(s.item, ref.Name)
	case template.Body, template.Query:
		inQuery := len(v.URL.Query) > request.MaxPairs || v.URL.Query.Resembling(outerName(ref)) || v.URL.Query.Resembling(ref.Name)
		return !inQuery && v.bodyLacks(ref.Name)
	default:
		_, err := v.value(ref, s)
		return errors.Is(err, request.ErrMissing)
	}
}

func (v *Values) bodyLacks(name string) bool {
	return !v.Route.Spec.ReadsBody || v.Request.HasNoBody() || v.parseBody() == nil && v.body.Lacks(name)
}
