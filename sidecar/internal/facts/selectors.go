package facts

import (
	"errors"
	"fmt"
	"strings"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/sidecar/internal/multipart"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

var errUnseenForm = errors.New("the form is too large to search for a field that chooses another route, or the proxy does not show it: " +
	"send less, or the bytes under another Content-Type")

// CheckBodySelectors fails if the body could make the app choose another route than the query does, as it can where a framework merges
// the two. It looks into every form, and into JSON if the route reads that.
func (v *Values) CheckBodySelectors() error {
	if len(v.Route.Selectors) == 0 || !v.Route.Spec.ReadsBody && !v.Request.MayBeForm() || v.Request.HasNoBody() {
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
		if !v.Route.ReadsBody(selector.Name) && !v.agreesWithQuery(body, selector) {
			return fmt.Errorf("the body has a field %s, which could choose another route: send it in the query alone", selector.Name)
		}
	}
	return nil
}

// fields returns the parsed body. It parses a form even if the route reads none of it.
func (v *Values) fields() (*request.Body, error) {
	switch {
	case v.Route.Spec.ReadsBody:
		err := v.parseBody()
		return v.body, err
	case !v.Request.HasWholeBody():
		return nil, errUnseenForm
	case strings.HasPrefix(strings.ToLower(v.Request.Headers.First("content-type")), "multipart/"):
		head, err := multipart.ReadHead(v.Request, v.Route.Selectors)
		return request.NewForm(head.Fields), err
	}
	return v.Request.ParseBody()
}

// agreesWithQuery reports whether the body lacks a selector's parameter, or has it with the same effect as the query.
func (v *Values) agreesWithQuery(body *request.Body, selector pattern.Selector) bool {
	value, err := body.Text(selector.Name)
	if err != nil {
		return errors.Is(err, request.ErrMissing)
	}
	inBody, err := request.Pairs{request.NewPair(selector.Name, value)}.Fits(selector)
	inQuery, _ := v.URL.Query.Fits(selector) // A query that fails here gets no route.
	return err == nil && inBody == inQuery
}
