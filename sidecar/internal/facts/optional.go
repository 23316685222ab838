package facts

import (
	"errors"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// remainder returns the part of an optional check that applies to the request, or nil. If the request names a
// folder but no file name, the folder is still checked, because the app may use a default file name.
func (v *Values) remainder(check *route.FileCheck, s scope) *route.FileCheck {
	switch {
	case v.lacks(s, check.Path, check.Filename) && (v.lacks(s, check.Path) || len(check.Path.Refs()) == 0):
		return nil
	case v.lacks(s, check.Filename):
		folder := *check
		folder.Filename = nil
		return &folder
	}
	return check
}

// lacks reports whether the templates read at least one optional value, and the request has none of those values.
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

// isAbsent reports whether the request lacks a value entirely: no app could find it under another spelling, or in another part of the request.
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
	if v.Request.HasNoBody() {
		return true
	}
	if v.Route.Spec.ReadsBody {
		return v.parseBody() == nil && v.body.Lacks(name)
	}
	// Many apps also look for a query parameter in a form body, which this route does not read.
	return !v.Request.MayBeForm()
}
