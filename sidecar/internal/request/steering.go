package request

import (
	"slices"
	"strings"
)

// SteeringHeaders make some server or framework act on a different method, path or file than the request line
// names. An ingress passes these headers on from its clients, so they are not trusted from any peer.
var SteeringHeaders = []string{
	// These headers override the method.
	"x-http-method-override", "x-http-method", "x-method-override", "x-forwarded-method", "x-original-method", "x-envoy-original-method", "request-method",
	// These override the URL, in IIS and the frameworks that imitate it, and in apps that expect a proxy to rewrite URLs.
	"x-original-url", "x-original-uri", "x-original-path", "x-rewrite-url", "x-rewrite-uri", "x-override-url", "x-http-path-override",
	"x-forwarded-uri", "x-forwarded-url", "x-forwarded-path", "x-request-uri", "x-replaced-path", "x-envoy-original-path", "x-envoy-original-url",
	"x-waws-unencoded-url", "unencoded-url", "iis-wasurlrewritten", "request-uri", "path-info", "query-string",
	// These add or remove a path prefix, in gunicorn, WSGI middleware, Spring and ASP.NET.
	"script-name", "x-script-name", "x-forwarded-script-name", "x-forwarded-prefix", "x-forwarded-context", "x-original-prefix", "x-ingress-path", "x-vhm-root",
	// These choose another file to send, in Rack and Symfony.
	"x-sendfile", "x-sendfile-type", "x-accel-mapping", "x-accel-redirect",
	// Next.js uses these to route requests internally.
	"x-middleware-subrequest", "x-middleware-rewrite", "x-invoke-path", "x-invoke-query", "x-matched-path", "x-now-route-matches",
	// CGI turns this header into the app's HTTP_PROXY variable.
	"proxy",
}

var isSteering = func() map[string]bool {
	set := map[string]bool{}
	for _, name := range SteeringHeaders {
		set[name] = true
	}
	return set
}()

// checkedHeaders are headers that affect a decision. Steers flags other spellings, such as content_type, which CGI and WSGI treat as the same.
var checkedHeaders = []string{"content-type", "content-length", "content-encoding", "transfer-encoding"}

// originHeaders are headers that some frameworks prepend to the path, before parsing the result as a URL.
var originHeaders = []string{"x-forwarded-host", "x-forwarded-server", "x-forwarded-port", "x-forwarded-proto", "x-forwarded-protocol", "x-forwarded-scheme", "x-original-host", "x-host"}

// Steers reports whether a header could make an app act on something other than what was checked. name is the
// header's name, normalized by fold.Header.
func (h Header) Steers(name string) bool {
	switch {
	case isSteering[name]:
		return true
	case slices.Contains(checkedHeaders, name):
		return name != h.Name
	case slices.Contains(originHeaders, name):
		for entry := range strings.SplitSeq(h.Value, ",") {
			if !IsPlainHost(trimBlanks(entry)) {
				return true
			}
		}
	case name == "forwarded":
		return strings.ContainsAny(h.Value, pathMarks)
	}
	return false
}

// pathMarks are the characters that end the host part of a URL.
const pathMarks = `/\?#`

// IsPlainHost reports whether host can be put before a path without changing the path of the resulting URL.
// An empty host fails, because the path's first segment would become the host.
func IsPlainHost(host string) bool {
	return host != "" && !strings.ContainsAny(host, pathMarks)
}
