package facts

import (
	"errors"
	"net/http"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

// OverrideParameters are the parameters with which Rails, Laravel, Express, Spring and ASP.NET let a request override its method.
var OverrideParameters = []string{"_method", "x-http-method-override"}

var errOverride = errors.New("the parameter _method asks for a method that would be decided differently: send that method itself")

// checkMethodOverride fails if a method override could change the decision. It looks in the query, and in the body if the route reads bodies.
func (v *Values) checkMethodOverride() error {
	for _, name := range OverrideParameters {
		if v.URL.Query.Resembling(name) && !v.harmlessOverride(v.URL.Query.One(name)) {
			return errOverride
		}
		if !v.Route.Spec.ReadsBody || v.parseBody() != nil {
			continue
		}
		if method, err := v.bodyText(name); !errors.Is(err, request.ErrMissing) && !v.harmlessOverride(method, err) {
			return errOverride
		}
	}
	return nil
}

// harmlessOverride reports whether method is the request's own, or replaces a POST and would get the same route
// and files. No method needs a wider token scope than POST does.
func (v *Values) harmlessOverride(method string, err error) bool {
	method = strings.ToUpper(strings.TrimSpace(method))
	if err != nil {
		return false
	}
	if method == "" || method == v.Request.Method {
		return true
	}
	return v.Request.Method == http.MethodPost && !v.Route.Traits.DecidesByMethod && v.Route.Takes(method, v.URL)
}
