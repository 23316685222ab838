package facts

import (
	"errors"
	"fmt"
	"strings"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/sidecar/internal/multipart"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

var errUnseenForm = errors.New("the body may be a form with a field that chooses another route, and is too large to search or is not shown by the proxy: " +
	"send less, or give it a Content-Type such as application/octet-stream")

// CheckBodySelectors fails if the body could make the app choose another route than the query does, as it can where a framework merges
// the two. It looks into every form, and into JSON if the route reads that.
func (v *Values) CheckBodySelectors() error {
	if len(v.Route.Selectors) == 0 || !v.mayHaveFields() {
		return nil
	}
	selectors := v.Route.Deciding(v.Request.Method, v.URL)
	if len(selectors) == 0 {
		return nil
	}
	body, err := v.fields()
	if err != nil {
		return err
	}
	for _, selector := range selectors {
		if !v.agreesWithQuery(body, selector) {
			return fmt.Errorf("the body has a field like %s, which could choose another route: send that in the query alone", selector.Name)
		}
	}
	return nil
}

// IsRaw reports whether an upload route takes the body as it is, and not as a form.
func (v *Values) IsRaw() bool { return v.Route.RawPlace != nil && v.Request.IsNoForm() }

func (v *Values) mayHaveFields() bool {
	req := v.Request
	return !req.HasNoBody() && !v.IsRaw() && (v.Route.Spec.ReadsBody || req.MayBeForm() || req.IsUntypedPost())
}

// fields returns the parsed body. It parses a form even if the route reads none of it.
func (v *Values) fields() (*request.Body, error) {
	req := v.Request
	switch {
	case v.Route.Spec.ReadsBody:
		err := v.parseBody()
		return v.body, err
	case !req.HasWholeBody():
		return nil, errUnseenForm
	case !req.MayBeForm():
		return request.SearchForm(req.Body, v.Route.Selectors), nil
	case strings.HasPrefix(strings.ToLower(req.Headers.First("content-type")), "multipart/"):
		head, err := multipart.ReadHead(req, v.Route.Selectors)
		return request.NewForm(head.Fields), err
	}
	return req.ParseBody()
}

// agreesWithQuery reports whether the body lacks a selector's parameter, or has it with the same effect as the query.
func (v *Values) agreesWithQuery(body *request.Body, selector pattern.Selector) bool {
	inBody, isNamed, err := body.Fits(selector)
	inQuery, _ := v.URL.Query.Fits(selector) // A query that fails here gets no route.
	return err == nil && (!isNamed || inBody == inQuery)
}
