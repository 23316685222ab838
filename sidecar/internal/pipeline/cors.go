package pipeline

import (
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// allowedOrigin returns the request's origin if the Gate lists it, and otherwise "".
func (x *exchange) allowedOrigin() string {
	if origin := x.req.Headers.Only("origin"); slices.Contains(x.policy.gate.AllowedOrigins, strings.ToLower(origin)) {
		return origin
	}
	return ""
}

// isPreflight is false for any other origin's, which takes its chances with the routes.
func (x *exchange) isPreflight() bool {
	return x.req.Method == http.MethodOptions && x.req.Headers.Has("access-control-request-method") && x.allowedOrigin() != ""
}

// preflight allows whatever is asked, and so tells nothing of the routes. The request itself is checked.
func (x *exchange) preflight() answer.Answer {
	headers := request.Headers{
		{Name: "access-control-allow-methods", Value: x.req.Headers.First("access-control-request-method")},
		{Name: "access-control-max-age", Value: "600"},
		{Name: "vary", Value: "Access-Control-Request-Method, Access-Control-Request-Headers"},
	}
	if asked := slices.Collect(x.req.Headers.All("access-control-request-headers")); len(asked) > 0 {
		headers = append(headers, request.Header{Name: "access-control-allow-headers", Value: strings.Join(asked, ", ")})
	}
	return answer.Answer{Status: http.StatusNoContent, Headers: headers}
}

// withCORS lets an allowed origin read the answer, be it a refusal.
func (x *exchange) withCORS(headers request.Headers) request.Headers {
	if len(x.policy.gate.AllowedOrigins) == 0 {
		return headers
	}
	headers = append(headers, request.Header{Name: "vary", Value: "Origin"})
	origin := x.allowedOrigin()
	if origin == "" {
		return headers
	}
	if headers.Has("retry-after") {
		headers = append(headers, request.Header{Name: "access-control-expose-headers", Value: "Retry-After"})
	}
	return append(headers, request.Header{Name: "access-control-allow-origin", Value: origin}, request.Header{Name: "access-control-allow-credentials", Value: "true"})
}
