package forward

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// PrepareHeaders parses the Gate's request and response headers, and its assertion, into env.
func PrepareHeaders(env *feature.Env) error {
	for _, name := range slices.Sorted(maps.Keys(env.Gate.RequestHeaders)) {
		value, err := template.Parse(env.Gate.RequestHeaders[name])
		if err != nil {
			return fmt.Errorf("the request header %s: %w", name, err)
		}
		env.RequestHeaders = append(env.RequestHeaders, feature.HeaderTemplate{Name: name, Folded: fold.Header(name), Value: value})
		env.SendsClaims = env.SendsClaims || slices.ContainsFunc(value.Refs(), func(ref template.Ref) bool { return ref.Name == "email" || ref.Name == "groups" })
	}
	for _, name := range slices.Sorted(maps.Keys(env.Gate.ResponseHeaders)) {
		if value := env.Gate.ResponseHeaders[name]; value != "" {
			env.ResponseHeaders = append(env.ResponseHeaders, request.Header{Name: name, Value: value})
		}
	}
	return prepareAssertion(env)
}

func prepareAssertion(env *feature.Env) error {
	spec := env.Gate.Assertion
	if spec == nil {
		return nil
	}
	env.SendsClaims = true
	// A client's Authorization stays, unless an assertion replaces it.
	if folded := fold.Header(spec.Header); folded != "authorization" {
		env.AssertionHeaders = []string{folded, spec.Header, strings.ReplaceAll(folded, "-", "_")}
	}
	for _, name := range slices.Sorted(maps.Keys(spec.Claims)) {
		value, err := template.Parse(spec.Claims[name])
		if err != nil {
			return fmt.Errorf("the assertion's claim %s: %w", name, err)
		}
		env.AssertionClaims = append(env.AssertionClaims, feature.ClaimTemplate{Name: name, Value: value})
	}
	return nil
}

// gateHeaders fills in the Gate's requestHeaders. A header is left out if any value in its template is missing.
func gateHeaders(c *feature.Call) (headers request.Headers) {
	for _, header := range c.Policy.RequestHeaders {
		if value, isFilled := fill(c, header.Value, escapeHeader); isFilled {
			headers = append(headers, request.Header{Name: header.Name, Value: value})
		}
	}
	return headers
}

// FillClaim fills in a template as for a header, except that only the items of a list are percent-encoded.
func FillClaim(c *feature.Call, claim template.Template) (value string, isFilled bool) {
	return fill(c, claim, func(text string) string { return text })
}

// fill fills in a template about the caller. escape is applied to each value that is not a list. It fails if any value is missing.
func fill(c *feature.Call, t template.Template, escape func(string) string) (value string, isFilled bool) {
	value, err := t.Fill(func(ref template.Ref) (string, error) {
		if text := callerValue(c, ref, escape); text != "" {
			return text, nil
		}
		return "", request.ErrMissing
	})
	return value, err == nil
}

func callerValue(c *feature.Call, ref template.Ref, escape func(string) string) string {
	switch {
	case ref.Source == template.Client && c.Client.IsValid():
		return escape(c.Client.String())
	case ref.Source != template.User || !c.Accepted():
		return ""
	case ref.Name == "email":
		return escape(c.Decision().Claims.Email)
	case ref.Name == "groups":
		return joinValues(c.Decision().Claims.Groups...)
	case ref.Name == "roles":
		return joinValues(c.Decision().Caller.Roles...)
	}
	return escape(c.Principal().Subject)
}
