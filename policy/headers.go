package policy

import (
	"maps"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/template"
)

// framingHeaders describe the HTTP connection or the message's framing, so no policy may set them.
var framingHeaders = []string{"connection", "content-length", "host", "keep-alive", "te", "trailer", "transfer-encoding", "upgrade"}

// compileHeaders checks the headers that a spec sets, and returns them with lower-case names. It returns nil if there are none.
func compileHeaders[T ~string](headers field, written map[string]T) (compiled map[string]string) {
	for _, name := range slices.Sorted(maps.Keys(written)) {
		at := headers.child(name)
		lower := strings.ToLower(name)
		value := string(written[name])
		switch _, repeated := compiled[lower]; {
		case !httpguts.ValidHeaderFieldName(name) || slices.Contains(framingHeaders, lower):
			at.invalid(name, "is not a header that a route can set: remove it")
		case repeated:
			at.invalid(name, "stands twice: keep one")
		case !httpguts.ValidHeaderFieldValue(value):
			at.invalid(value, "has a control character: write it on one line")
		case compiled == nil:
			compiled = map[string]string{lower: value}
		default:
			compiled[lower] = value
		}
	}
	return compiled
}

// checkedHeaders are inputs to a decision. A Gate may not overwrite them, because the app must get the values that were checked.
var checkedHeaders = []string{"cookie", "content-type", "content-encoding", "destination", "depth", "if", "overwrite", "upload-metadata", "upload-concat"}

func (g *gateCompiler) compileRequestHeaders(headers field) {
	g.config.RequestHeaders = compileHeaders(headers, g.spec.RequestHeaders)
	for _, name := range slices.Sorted(maps.Keys(g.spec.RequestHeaders)) {
		at := headers.child(name)
		if folded := fold.Header(name); slices.Contains(checkedHeaders, folded) || strings.HasPrefix(folded, "x-pinfold-") {
			at.invalid(name, "is a header that Pinfold checks or sets itself: choose another name")
			continue
		}
		checkCallerTemplate(at, string(g.spec.RequestHeaders[name]))
	}
}

// checkCallerTemplate checks a template that describes the caller to the app, and so may read nothing that the client chose.
func checkCallerTemplate(at field, text string) {
	parsed, err := template.Parse(text)
	fromRequest := func(ref template.Ref) bool {
		return ref.Source != template.Client && (ref.Source != template.User || ref.Name == "group")
	}
	switch {
	case err != nil:
		at.invalid(text, "%v", err)
	case slices.ContainsFunc(parsed.Refs(), fromRequest):
		at.invalid(text, "may hold only $(user.sub), $(user.email), $(user.groups), $(user.roles) and $(client.ip): remove the other")
	}
}

// setsRequestHeader reports whether the Gate's requestHeaders or its assertion replace the client's value of a header.
func (g *gateCompiler) setsRequestHeader(name string) bool {
	set := slices.Collect(maps.Keys(g.config.RequestHeaders))
	if g.config.Assertion != nil {
		set = append(set, g.config.Assertion.Header)
	}
	return slices.ContainsFunc(set, func(other string) bool { return fold.Header(other) == fold.Header(name) })
}

func (r *routeCompiler) compileResponseHeaders() {
	r.compiled.ResponseHeaders = compileHeaders(r.at.child("responseHeaders"), r.spec.ResponseHeaders)
}

// sandboxHeaders stop an uploaded file from running scripts in the site's origin. The policy includes allow-same-origin because a browser
// would otherwise send no cookies for the links and images in a folder listing.
var sandboxHeaders = map[string]string{"x-content-type-options": "nosniff", "content-security-policy": "sandbox allow-same-origin allow-downloads"}

func (r *routeCompiler) sandboxFiles() {
	if r.servesFiles && r.gate.spec.SelfService != nil {
		headers := maps.Clone(sandboxHeaders)
		maps.Copy(headers, r.compiled.ResponseHeaders)
		r.compiled.ResponseHeaders = headers
	}
}
