package request

import (
	"slices"
	"strings"
)

// SteeringHeaders make some server or framework act on another method, path or file than the request
// line has. An ingress passes on a client's own, so they are not believed from any peer.
var SteeringHeaders = []string{
	// Another method.
	"x-http-method-override", "x-http-method", "x-method-override", "x-forwarded-method", "x-original-method", "x-envoy-original-method", "request-method",
	// Another URL: IIS and the frameworks that follow it, and apps that expect a proxy to have rewritten theirs.
	"x-original-url", "x-original-uri", "x-original-path", "x-rewrite-url", "x-rewrite-uri", "x-override-url", "x-http-path-override",
	"x-forwarded-uri", "x-forwarded-url", "x-forwarded-path", "x-request-uri", "x-replaced-path", "x-envoy-original-path", "x-envoy-original-url",
	"x-waws-unencoded-url", "unencoded-url", "iis-wasurlrewritten", "request-uri", "path-info", "query-string",
	// A prefix to cut from the path, or to put before it: gunicorn, WSGI middleware, Spring, ASP.NET.
	"script-name", "x-script-name", "x-forwarded-script-name", "x-forwarded-prefix", "x-forwarded-context", "x-original-prefix", "x-ingress-path", "x-vhm-root",
	// Another file to send: Rack and Symfony.
	"x-sendfile", "x-sendfile-type", "x-accel-mapping", "x-accel-redirect",
	// Next.js's routing between its own parts.
	"x-middleware-subrequest", "x-middleware-rewrite", "x-invoke-path", "x-invoke-query", "x-matched-path", "x-now-route-matches",
	// CGI makes this the app's HTTP_PROXY.
	"proxy",
}

var isSteering = func() map[string]bool {
	set := map[string]bool{}
	for _, name := range SteeringHeaders {
		set[name] = true
	}
	return set
}()

// checkedHeaders bear on a decision. CGI and WSGI give a header such as content_type the same name.
var checkedHeaders = []string{"content-type", "content-length", "content-encoding", "transfer-encoding"}

// originHeaders are put before the path by frameworks that then parse the result as a URL.
var originHeaders = []string{"x-forwarded-host", "x-forwarded-server", "x-forwarded-port", "x-forwarded-proto", "x-forwarded-protocol", "x-forwarded-scheme", "x-original-host", "x-host"}

// Steers reports whether a header could make an app act on something other than what was checked.
// name is the header's, as fold.Header spells it.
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

// pathMarks end the authority of a URL.
const pathMarks = `/\?#`

// IsPlainHost reports whether a URL that is made of a host and a path has that path. With an empty host,
// it would lose its first segment.
func IsPlainHost(host string) bool {
	return host != "" && !strings.ContainsAny(host, pathMarks)
}
