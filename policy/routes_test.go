package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestBadRouteIsClosedAlone(t *testing.T) {
	files := func(check string) string { return "match: /a, files: [{operation: read, bucket: docs, " + check + "}]" }
	const hook = "accept: [webhook], webhook: {header: X-Hook, secretRef: {name: keys, key: hook}}"
	for _, tc := range []struct{ route, field, text string }{
		{"match: GET a", ".match", "slash"},
		{"match: get /a", ".match", "upper case"},
		{"match: POST /_Pinfold/tickets", ".match", "the sidecar itself answers"},
		{"match: '/a/{id}', accept: [agency]", ".match", "add targets, or untargeted: true"},
		{"match: /a, accept: [users]", ".accept[0]", `"users": is not allowed here`},
		{"match: /a, rol: admin", ".rol", `did you mean "role"?`},
		{"match: /a, role: ", ".role", "has no value"},
		{"match: /a, accept: [user, public], role: admin", ".role", "needs a signed-in caller"},
		{"match: /a, accept: [public], owner: x", ".owner", "needs a signed-in caller"},
		{"match: /a, accept: [public], s3: true", ".s3", "needs a signed-in caller"},
		{"match: /a, accept: [public], mint: {url: /b}", ".mint", "needs a signed-in caller"},
		{"match: /a, accept: [public], once: $(user.sub)", ".once", "needs a signed-in caller"},
		{"match: /a, signOut: true, " + hook, ".signOut", "needs a signed-in caller"},
		{files("path: a") + ", accept: [public]", ".files", "needs a signed-in caller"},
		{files("path: a") + ", s3: true", ".s3", "remove files and mint"},
		{files("path: $(path.name)"), ".files[0].path", `"$(path.name)": $(path.name) needs a wildcard {name}`},
		{files("path: $(qurey.a)"), ".files[0].path", "is unknown"},
		{files("path: '${query.a}'"), ".files[0].path", "round brackets"},
		{files("path: $(item)"), ".files[0].path", "needs each"},
		{files("path: ../$(query.a)"), ".files[0].path", ". or .. segment"},
		{files("path: a//b"), ".files[0].path", "empty segment"},
		{files("path: a, filename: b/c"), ".files[0].filename", "one file name"},
		{files("path: a, each: $(body.all)"), ".files[0].each", "no item of the list is checked"},
		{files("path: $(item), each: $(header.a)"), ".files[0].each", "must be one list"},
		{"match: /a, accept: [agency], untargeted: true, targets: [{type: a, id: b}]", ".untargeted", "contradicts targets"},
		{"match: /a, accept: [agency], targets: [{type: a, id: $(path.id)}]", ".targets[0].id", "needs a wildcard"},
		{"match: /a, accept: [webhook]", ".accept", "needs the field webhook"},
		{"match: /a, accept: [ticket]", ".accept", "needs the field ticket"},
		{"match: /a, accept: [ticket], ticket: {scope: s, bind: {roles: $(query.a)}}", ".ticket.bind.roles", "can be bound"},
		{"match: /a, accept: [ticket], ticket: {scope: s, bind: {pf_a: $(query.a)}}", ".ticket.bind.pf_a", "can be bound"},
		{"match: /a, accept: [ticket], ticket: {scope: s, bind: {a: $(body.a)}}", ".ticket.bind.a", "no body"},
		{"match: /a, accept: [ticket], ticket: {scope: s}, mint: {url: /b}", ".accept", "a ticket cannot mint"},
		{"match: /a, mint: {url: //other.test/b}", ".mint.url", "a path at this Gate"},
		{"match: /a, limits: [logins]", ".limits[0]", `did you mean "login"?`},
		{"match: /a, limits: [broken]", ".limits", "this limit is invalid"},
		{"match: /a, limits: [login]", ".limits", "needs a wildcard {name}"},
		{"match: /a, responseHeaders: {Content-Length: '1'}", ".responseHeaders.Content-Length", "not a header that a route can set"},
		{"match: /a, responseHeaders: {X-A: a, x-a: b}", ".responseHeaders.x-a", "stands twice"},
		{`match: /a, responseHeaders: {X-A: "a\r\nb: c"}`, ".responseHeaders.X-A", "control character"},
		{"match: '/a?b&c'", ".match", "one ?NAME or ?NAME=VALUE"},
		{"match: '/a/{p...}?b', webdav: {bucket: docs, path: $(path.p)}", ".match", "choose their own URLs"},
		{"match: /a, accept: [agency], targets: [{type: a, id: b, optional: true}]", ".targets[0].optional", "no value that a request could leave out"},
		{"match: /a, accept: [ticket], ticket: {scope: s}, upload: {bucket: docs, path: a}, rawUpload: {bucket: docs, path: a}", ".rawUpload", "take ticket out"},
		{"match: /a, rawUpload: {bucket: docs, path: a}", ".rawUpload", "add upload"},
		{"match: /a, upload: {bucket: docs, path: a}, rawUpload: {bucket: docs, path: $(body.a)}", ".rawUpload", "read no $(body)"},
		{"match: /a, owner: $(body.id), maxBodyBytes: 99999999", ".maxBodyBytes", "must be at most"},
	} {
		t.Run(tc.route, func(t *testing.T) {
			const limits = "limits: [{name: login, requests: 1, per: 1m, by: $(path.name)}, {name: broken, requests: 1, per: 1m, by: $(x)}]"
			result, problems := compile(t, gate(limits, "{"+tc.route+"}")+docs)
			reported(t, problems, policy.Invalid, "spec.routes[0]"+tc.field, tc.text)
			equal(t, "closed", closed(t, result.Bundle), []bool{true, false})
		})
	}
}

func TestAmbiguousRoutesAreBothClosed(t *testing.T) {
	result, problems := compile(t, gate("", "{match: '/a/{x}/c'}", "{match: '/a/b/{y}', accept: [public]}"))
	reported(t, problems, policy.Invalid, "spec.routes[0].match", `match "/a/b/{y}" too`)
	reported(t, problems, policy.Invalid, "spec.routes[1].match", `match "/a/{x}/c" too`)
	equal(t, "closed", closed(t, result.Bundle), []bool{true, true, false})
}

func TestRoutesOfOnePathMustDifferClearlyInTheirParameters(t *testing.T) {
	for pair, want := range map[string]bool{
		"/a /a?b": false, "/a?b /a?c": false, "/a?b /a?b=1": false, "/a?b=1 /a?b=2": false, "/a?b=1 /a?c=1": false, "/{x}?b /a": false,
		"/{x}?b /{y}?b": true, "/a?b /a?B": true, "/a?b /a?b[c]": true, "/a?b=c /a?b=C": true, "/a?b=1 /a?b=true": true, "/a/{x}?b /{y}/c": true,
	} {
		first, second, _ := strings.Cut(pair, " ")
		result, _ := compile(t, gate("", "{match: '"+first+"'}", "{match: '"+second+"'}"))
		equal(t, pair, closed(t, result.Bundle), []bool{want, want, false})
	}
}

func TestAParameterGuardsMoreSpecificRoutesEvenIfItCannotBeEnforced(t *testing.T) {
	result, problems := compile(t, gate("", "{match: '/a/?delete&'}", "{match: /a/notes}", "{match: /b}"))
	reported(t, problems, policy.Invalid, "spec.routes[1].match", "is closed too")
	equal(t, "closed", closed(t, result.Bundle), []bool{true, true, false, false})

	result, _ = compile(t, gate("", "{match: '/a/?delete'}", "{match: /a}", "{match: /b}"))
	routes := result.Bundle.Data.Gate.Routes
	equal(t, "closed at an older sidecar", []bool{routes[1].Closed, routes[2].Closed}, []bool{true, false})
}

func TestAMistakeInOnePatternClosesAllOfItsRoute(t *testing.T) {
	result, problems := compile(t, gate("", "{match: '/a/{id}', additionalMatches: ['/b/{id}', /c], owner: $(path.id), scope: full}", "{match: /d}"))
	reported(t, problems, policy.Invalid, "spec.routes[0].owner", `needs a wildcard {id} in "/c"`)
	equal(t, "problems, with the warning of scope said once", len(problems), 2)
	equal(t, "closed", closed(t, result.Bundle), []bool{true, true, true, false, false})

	result, problems = compile(t, gate("", "{match: /a, additionalMatches: [/b]}", "{match: /b, accept: [public]}"))
	reported(t, problems, policy.Invalid, "spec.routes[0].additionalMatches[0]", `match "/b" too`)
	equal(t, "closed", closed(t, result.Bundle), []bool{true, true, true, false})
}

func TestAGateHasABoundedNumberOfPatterns(t *testing.T) {
	var routes []string
	for i := range 17 {
		patterns := make([]string, 63)
		for j := range patterns {
			patterns[j] = fmt.Sprintf("/r%d/%d", i, j)
		}
		routes = append(routes, fmt.Sprintf("{match: /r%d, additionalMatches: [%s]}", i, strings.Join(patterns, ", ")))
	}
	routes = append(routes, "{match: /a, mint: {url: /b}}", "{match: /s3, s3: true}")
	result, problems := compile(t, gate("", routes...))
	reported(t, problems, policy.Invalid, "spec.routes[16]", "past 1024 patterns")
	equal(t, "the first closed pattern", slices.Index(closed(t, result.Bundle), true), 1024)
	equal(t, "what Shadow never relaxes, past the limit", result.Bundle.Data.Gate.Routes[17*64:][:2],
		[]bundle.Route{{Match: "/a", Closed: true, Mint: "/b"}, {Match: "/s3", Closed: true, S3: true}})
}

func TestClosedRouteKeepsWhatShadowNeverRelaxes(t *testing.T) {
	result, _ := compile(t, gate("mode: Shadow", "{match: /a, mint: {url: /b}, owner: $(x)}", "{match: /s3, s3: true, owner: $(x)}"))
	equal(t, "routes", result.Bundle.Data.Gate.Routes[:2],
		[]bundle.Route{{Match: "/a", Closed: true, Mint: "/b"}, {Match: "/s3", Closed: true, S3: true}})
}

func TestDoubtfulRouteStaysOpen(t *testing.T) {
	for _, tc := range []struct {
		route       string
		class       policy.Class
		field, text string
	}{
		{"scope: full", policy.Warning, ".scope", "unless accept has token"},
		{"allowAPITokensInBrowser: true", policy.Warning, ".allowAPITokensInBrowser", "unless accept has token"},
		{"strictQuery: {allow: [a, 'utm_*']}", policy.Warning, ".strictQuery.allow[1]", "no value or wildcard"},
		{"ticket: {scope: s}", policy.Warning, ".ticket", "unless accept has ticket"},
		{"targets: [{type: a, id: b}]", policy.Warning, ".targets", "unless accept has agency"},
		{"files: [{operation: read, bucket: doc, path: a}]", policy.Unresolved, ".files[0].bucket", `did you mean "docs"?`},
		{"files: [{operation: read, bucket: $(query.b=doc), path: a}]", policy.Unresolved, ".files[0].bucket", "no such FileBucket"},
	} {
		t.Run(tc.route, func(t *testing.T) {
			result, problems := compile(t, gate("", "{match: /a, "+tc.route+"}")+docs)
			reported(t, problems, tc.class, "spec.routes[0]"+tc.field, tc.text)
			equal(t, "closed", closed(t, result.Bundle), []bool{false, false})
		})
	}
}

func TestSlipsThatOtherToolsInviteDrawAWarning(t *testing.T) {
	grant := func(spec string) string {
		return gate("") + policytest.Object("PathGrant", "g", "{bucket: docs, "+spec+"}")
	}
	for _, tc := range []struct{ yaml, field, text string }{
		{gate("", "{match: ALL /a}"), "spec.routes[0].match", "write the path alone"},
		{gate("", "{match: DELTE /a}"), "spec.routes[0].match", `did you mean "DELETE"?`},
		{gate("", "{match: 'GET /{p...}', files: [{operation: read, bucket: docs, path: '{p}'}]}"), "spec.routes[0].files[0].path", "write $(path.p)"},
		{grant("root: 'homes/{user}', subjects: [{user: a}]"), "spec.root", "write $(user.sub)"},
		{grant("root: a, subjects: [{email: '@a.test'}]"), "spec.subjects[0].email", "matches no address"},
	} {
		_, problems := compile(t, tc.yaml+docs)
		reported(t, problems, policy.Warning, tc.field, tc.text)
	}
}

func TestBodyCap(t *testing.T) {
	write := func(path string) string { return "files: [{operation: write, bucket: docs, path: " + path + "}]" }
	for _, tc := range []struct {
		name, settings, route string
		want                  int64
	}{
		{"default", "", "", 1 << 20},
		{"the Gate's", "maxBodyBytes: 10", "", 10},
		{"the route's", "maxBodyBytes: 10", "maxBodyBytes: 20", 20},
		{"an upload has none", "maxBodyBytes: 10", write("a"), 0},
		{"unless it names one", "", "maxBodyBytes: 20, " + write("a"), 20},
		{"or reads the body", "", write("$(body.a)"), 1 << 20},
		{"no more than Envoy holds", "maxBodyBytes: 999999999", write("$(body.a)"), bundle.MaxBufferedBytes},
	} {
		result, _ := compile(t, gate(tc.settings, "{match: /a, "+tc.route+"}")+docs)
		equal(t, tc.name, result.Bundle.Data.Gate.Routes[0].MaxBodyBytes, tc.want)
	}
}

func TestLimitsOfARoute(t *testing.T) {
	const limits = "limits: [{name: all, requests: 1, per: 1m, default: true}, {name: own, requests: 1, per: 1m}]"
	for route, want := range map[string][]string{
		"":                               {"all"},
		"limits: [own]":                  {"all", "own"},
		"limits: [own], unlimited: true": {"own"},
	} {
		result, _ := compile(t, gate(limits, "{match: /a, "+route+"}"))
		equal(t, route, result.Bundle.Data.Gate.Routes[0].Limits, want)
	}
}

func TestARouteForEveryMethodThatChecksOnlyReadingIsWarnedOf(t *testing.T) {
	route := func(match, operation string) string {
		return gate("", "{match: '"+match+"', files: [{operation: "+operation+", bucket: docs, path: $(path.p)}]}") + docs
	}
	_, problems := compile(t, route("/dav/{p...}", "read"))
	reported(t, problems, policy.Warning, "spec.routes[0].match", "can PUT and DELETE too")
	for _, sound := range []string{route("GET /dav/{p...}", "read"), route("/dav/{p...}", "write")} {
		_, problems = compile(t, sound)
		equal(t, "problems", len(problems), 0)
	}
}

func TestARouteThatNeedsANewerSidecarIsClosedForOlderOnes(t *testing.T) {
	result, problems := compile(t, gate("", "{match: GET /zip, owner: '$(query.filter[user])'}"))
	equal(t, "problems", len(problems), 0)
	route := result.Bundle.Data.Gate.Routes[0]
	equal(t, "closed, to a sidecar that knows only that field", route.Closed, true)
	equal(t, "open, to this one", route.Open(), true)
	route.Require("of-a-later-release")
	equal(t, "open, with a need that this one does not know", route.Open(), false)
}

func TestAProtocolThatCannotBeConfinedClosesItsRoute(t *testing.T) {
	const rest = "match: '/d/{p...}', "
	for route, text := range map[string]string{
		"match: '/d/{p}', webdav: {bucket: docs, path: $(path.p)}":             "ends in a wildcard",
		rest + "webdav: {bucket: docs, path: $(path.p)/a}":                     "must end with the last wildcard",
		rest + "webdav: {bucket: $(header.b), path: $(path.p)}":                "only the URL's path",
		rest + "tus: {bucket: docs, path: $(body.a)}":                          "leaves the body",
		rest + "upload: {bucket: docs, path: a}, tus: {bucket: docs, path: a}": "keep one",
		rest + "accept: [public], upload: {bucket: docs, path: a}":             "signed-in caller",
	} {
		result, problems := compile(t, gate("", "{"+route+"}")+docs)
		if result.Bundle.Data.Gate.Routes[0].Open() || !strings.Contains(fmt.Sprint(problems), text) {
			t.Errorf("%s: got %v", route, problems)
		}
	}
}
