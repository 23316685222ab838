package forward

import (
	"fmt"
	"maps"
	"slices"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// PrepareHeaders parses the Gate's request and response headers into env.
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
	return nil
}

// gateHeaders fills in the Gate's requestHeaders. A header is left out if any value in its template is missing.
func gateHeaders(c *feature.Call) (headers request.Headers) {
	for _, header := range c.Policy.RequestHeaders {
		value, err := header.Value.Fill(func(ref template.Ref) (string, error) {
			if text := joinValues(callerValues(c, ref)...); text != "" {
				return text, nil
			}
			return "", request.ErrMissing
		})
		if err == nil {
			headers = append(headers, request.Header{Name: header.Name, Value: value})
		}
	}
	return headers
}

func callerValues(c *feature.Call, ref template.Ref) []string {
	switch {
	case ref.Source == template.Client && c.Client.IsValid():
		return []string{c.Client.String()}
	case ref.Source != template.User || !c.Accepted():
		return nil
	case ref.Name == "email":
		return []string{c.Decision().Claims.Email}
	case ref.Name == "groups":
		return c.Decision().Claims.Groups
	case ref.Name == "roles":
		return c.Decision().Caller.Roles
	}
	return []string{c.Principal().Subject}
}
