package pipeline

import (
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/feature"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// allowedOrigin returns the request's origin if the Gate lists it, and otherwise "".
func allowedOrigin(c *feature.Call) string {
	if origin := c.Request.Headers.Only("origin"); slices.Contains(c.Policy.Gate.AllowedOrigins, strings.ToLower(origin)) {
		return origin
	}
	return ""
}

// isPreflight reports whether the request is a CORS preflight from an allowed origin. Other preflights are routed like any request.
func isPreflight(c *feature.Call) bool {
	return c.Request.Method == http.MethodOptions && c.Request.Headers.Has("access-control-request-method") && allowedOrigin(c) != ""
}

// preflight allows any method and headers, so that it reveals nothing about the routes. The actual request is still checked.
func preflight(c *feature.Call) response.Response {
	headers := request.Headers{
		{Name: "access-control-allow-methods", Value: c.Request.Headers.First("access-control-request-method")},
		{Name: "access-control-max-age", Value: "600"},
		{Name: "vary", Value: "Access-Control-Request-Method, Access-Control-Request-Headers"},
	}
	if asked := slices.Collect(c.Request.Headers.All("access-control-request-headers")); len(asked) > 0 {
		headers = append(headers, request.Header{Name: "access-control-allow-headers", Value: strings.Join(asked, ", ")})
	}
	return response.Response{Status: http.StatusNoContent, Headers: headers}
}

// withCORS adds the headers that let an allowed origin read the response. Refusals get these headers too.
func withCORS(c *feature.Call, headers request.Headers) request.Headers {
	if len(c.Policy.Gate.AllowedOrigins) == 0 {
		return headers
	}
	headers = append(headers, request.Header{Name: "vary", Value: "Origin"})
	origin := allowedOrigin(c)
	if origin == "" {
		return headers
	}
	if headers.Has("retry-after") {
		headers = append(headers, request.Header{Name: "access-control-expose-headers", Value: "Retry-After"})
	}
	return append(headers, request.Header{Name: "access-control-allow-origin", Value: origin}, request.Header{Name: "access-control-allow-credentials", Value: "true"})
}
