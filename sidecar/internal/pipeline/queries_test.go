package pipeline_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/request"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const (
	here       = "bucket: scans, path: $(path.p)"
	ownFolder  = "/fs/rare/maps/"
	multipart  = "content-type: multipart/form-data; boundary=edge"
	byAPIToken = "accept: [user, token]"
)

func formWith(name, value string) string {
	return "--edge\r\nContent-Disposition: form-data; name=\"" + name + "\"\r\n\r\n" + value + "\r\n--edge--\r\n"
}

// queryGate is before an app that picks the operation by a parameter.
func queryGate(t *testing.T, settings ...string) *Gate {
	t.Helper()
	return NewGate(t, policytest.WithRoutes(t, policytest.WithSettings(t, policytest.Library, settings...),
		"{match: 'POST /fs/{p...}', files: [{operation: write, "+here+"}]}",
		"{match: 'POST /fs/{p...}?delete', onViolation: Deny, files: [{operation: delete, bucket: scans, each: $(body), path: $(item)}]}",
		"{match: 'POST /fs/{p...}?op=move', role: nobody}",
		"{match: 'POST /fs/{p...}?op=view'}",
		"{match: 'POST /fs/rare/maps/json', owner: $(body.user)}",
		"{match: 'POST /fs/rare/maps/form', upload: {bucket: scans, path: rare/maps}}",
		"{match: 'POST /fs/rare/maps/default', files: [{operation: write, bucket: scans, path: 'rare/maps/$(query.op=move)'}], strictQuery: {}}",
		"{match: 'POST /fs/rare/maps/default?op=move', role: nobody}",
		"{match: 'GET /fs/{p...}', accept: [user, ticket], ticket: {scope: fs}, files: [{operation: read, "+here+"}], strictQuery: {allow: [raw]}}",
		"{match: 'GET /fs/{p...}?zip', accept: [user, ticket], ticket: {scope: fs}, files: [{operation: read, "+here+"}]}",
		"{match: 'PUT /fs/{p...}', accept: [user, ticket], ticket: {scope: fs}, files: [{operation: write, "+here+"}]}",
		"{match: 'PUT /fs/{p...}?append', accept: [user, ticket], ticket: {scope: fs}, files: [{operation: write, "+here+"}]}",
		"{match: POST /copy, owner: $(body.user)}", "{match: 'POST /copy?user', role: nobody}", "{match: /any}", "{match: 'DELETE /any?purge', role: nobody}",
		"{match: 'GET /me', role: nobody}", "{match: 'GET /me?jwt'}",
		"{match: GET /robots.txt, accept: [public], strictQuery: {}}"))
}

func TestARequestIsCheckedByTheRouteThatItsQueryChooses(t *testing.T) {
	lena := With(User("lena"))
	queryGate(t).Run([]Example{
		{"no parameter", Allowed, "POST " + ownFolder + "a", lena},
		{"a name", Allowed, "POST " + ownFolder + `?delete ["rare/maps/a"]`, lena},
		{"a name, and another's file", Outside, "POST " + ownFolder + `?delete ["rare/music/a"]`, lena},
		{"a value", "403 ROLE_REQUIRED", "POST " + ownFolder + "a?x=1&op=move", lena},
		{"another value", Allowed, "POST " + ownFolder + "a?op=other", lena},
		{"a value under a name that few apps decode", Malformed, "GET /index?%u0075nder=rare/maps/", lena},
		{"a default that would choose another route", Malformed, "POST " + ownFolder + "default", lena},
		{"a credential that chose the route and is then removed", Malformed, "GET /me?jwt=" + policytest.User("lena", Start).JWT(), nil},
	})
}

func TestABodyCannotChooseAnotherRouteThanTheQuery(t *testing.T) {
	lena := User("lena")
	g := queryGate(t)
	g.Run([]Example{
		{"an innocent form", Allowed, "POST " + ownFolder + "a text=1&op=other", With(lena, Form)},
		{"a form with a name", Malformed, "POST " + ownFolder + "a delete=", With(lena, Form)},
		{"a form with a value", Malformed, "POST " + ownFolder + "a op=move", With(lena, Form)},
		{"a form with a look-alike", Malformed, "POST " + ownFolder + "a op[]=MOVE", With(lena, Form)},
		{"a form that overrides the query", Malformed, "POST " + ownFolder + "a?op=view op=other", With(lena, Form)},
		{"a form that repeats the query", Allowed, "POST " + ownFolder + "a?op=view op=view", With(lena, Form)},
		{"a form with a padded name", Malformed, "POST " + ownFolder + "a delete+=1", With(lena, Form)},
		{"a form without a type", Malformed, "POST " + ownFolder + "a text=1&op=move", With(lena, "content-type: ")},
		{"bytes without a type", Allowed, "POST " + ownFolder + "a \x00%" + strings.Repeat("&x", 2000), With(lena, "content-type: ")},
		{"a field that the route reads", Malformed, "POST /copy user=lena", With(lena, Form)},
		{"a field that chooses a route for the method that the form names", Malformed, "POST /any _method=DELETE&purge=1", With(lena, Form)},
		{"a compressed form", Malformed, "POST " + ownFolder + "a text=1", With(lena, Form, "content-encoding: gzip")},
		{"an innocent multipart form", Allowed, "POST " + ownFolder + "a " + formWith("text", "1"), With(lena, multipart)},
		{"a multipart form", Malformed, "POST " + ownFolder + "a " + formWith("op", "move"), With(lena, multipart)},
		{"an innocent upload", Allowed, "POST " + ownFolder + "form " + formWith("text", "1"), With(lena, multipart)},
		{"an upload", Malformed, "POST " + ownFolder + "form " + formWith("op", "move"), With(lena, multipart)},
		{"innocent JSON that is read", Allowed, "POST " + ownFolder + `json {"user": "lena", "op": "other"}`, With(lena)},
		{"JSON that is read", Malformed, "POST " + ownFolder + `json {"user": "lena", "delete": true}`, With(lena)},
		{"a file that happens to be JSON", Allowed, "POST " + ownFolder + `a {"op": "move"}`, With(lena)},
	})
	for name, hide := range map[string]func(*request.Request){
		"only its start": func(req *request.Request) { req.BodyPartial = true },
		"none of it":     func(req *request.Request) { req.Proxy.Buffering = request.BufferingOff },
	} {
		req := NewRequest("POST "+ownFolder+"a text=1", lena, Form, "content-length: 6")
		hide(req)
		Equal(t, "a form of which the proxy shows "+name, Outcome(g.Check(t.Context(), req)), Malformed)
	}
}

func TestATicketOpensOnlyTheRouteThatItWasMintedFor(t *testing.T) {
	g := queryGate(t)
	for method, selector := range map[string]string{"GET": "zip", "PUT": "append"} {
		mint := func(query string) string {
			return g.MintBy(`POST /_pinfold/tickets {"method": "`+method+`", "url": "`+ownFolder+"a"+query+`"}`, User("lena")).Ticket
		}
		bare := method + " " + ownFolder + "a?ticket="
		selected := method + " " + ownFolder + "a?" + selector + "&ticket="
		g.Expect(Allowed, bare+mint(""))
		g.Expect(Allowed, selected+mint("?"+selector))
		g.Expect(Unauthorized, selected+mint(""))
		g.Expect(Unauthorized, bare+mint("?"+selector))
	}
}

func TestAStrictQuery(t *testing.T) {
	lena := With(User("lena"))
	g := queryGate(t, "strictQuery: {allow: [lang]}")
	g.Run([]Example{
		{"what is listed", Allowed, "GET " + ownFolder + "a?raw=1&&", lena},
		{"what is not", Malformed, "GET " + ownFolder + "a?raw&srch", lena},
		{"what is not, outside the root", Malformed, "GET /fs/rare/music/a?srch", lena},
		{"another spelling", Malformed, "GET " + ownFolder + "a?RAW", lena},
		{"after a semicolon", Malformed, "GET " + ownFolder + "a?raw=1;srch", lena},
		{"without a name", Malformed, "GET " + ownFolder + "a?=srch", lena},
		{"a public route", Malformed, "GET /robots.txt?tree", nil},
		{"a credential", Allowed, "GET " + ownFolder + "a?jwt=" + policytest.User("lena", Start).JWT(), nil},
		{"the Gate's list", Allowed, "GET /index?lang=de&under=rare/maps/", lena},
		{"the Gate's list and its own match", Allowed, "GET " + ownFolder + "a?zip&lang=de", lena},
		{"not on the Gate's list", Malformed, "GET /account?raw", lena},
		{"the Gate's list, where the route has its own", Malformed, "GET " + ownFolder + "a?lang=de", lena},
		{"a URL to mint for", Malformed, MintLine(ownFolder + "a?srch"), lena},
		{"Pinfold's own route", Answered, `POST /_pinfold/tickets?raw {"url": "` + ownFolder + `a"}`, lena},
	})
}

func TestAnUnknownParameterIsNamedButNeverASecret(t *testing.T) {
	token := policytest.Token("read")
	for query, want := range map[string]struct{ told, logged string }{
		"tree":                    {"tree", "tree"},
		"lang=de&tree&jwt=a&tree": {"lang", "lang tree"},
		"continuation-token=s3":   {"continuation-token", "continuation-token"},
		"c2VjcmV0c2VjcmV0cw==":    {"c2VjcmV0c2VjcmV0cw", ""},
		token:                     {"pft_…", ""},
	} {
		g := queryGate(t)
		if body := string(g.Expect(Malformed, "GET /robots.txt?"+query).Body); !strings.Contains(body, want.told) {
			t.Errorf("the answer to %s is %s", query, body)
		}
		Equal(t, "the parameter in the log", strings.Join(g.AuditLines(audit.EventDecision)[0].Parameters, " "), want.logged)
	}
}

func TestShadowModeLogsTheParametersOfARequestWithoutARoute(t *testing.T) {
	for mode, want := range map[string]string{"Shadow": "action", "Enforce": ""} {
		g := queryGate(t, "mode: "+mode)
		g.Check(t.Context(), NewRequest("GET /unknown?action=purge&jwt=a"))
		Equal(t, mode, strings.Join(g.AuditLines(audit.EventDecision)[0].Parameters, " "), want)
	}
}

func TestMorePatternsATokenInAPageAndOptionalTargets(t *testing.T) {
	read := Token("read")
	agency := With(Token("agency"))
	NewGate(t, policytest.WithRoutes(t, policytest.Library,
		"{match: /walls, additionalMatches: [/walls/, 'GET /kiosks/{id}'], "+byAPIToken+"}",
		"{match: GET /portal, allowAPITokensInBrowser: true, "+byAPIToken+"}",
		"{match: POST /posters, accept: [agency], targets: [{type: display, id: $(body.display), optional: true}, "+
			"{type: display, each: $(body.more), id: $(item.id), optional: true}]}",
	)).Run([]Example{
		{"another pattern", Allowed, "GET /kiosks/7", With(read)},
		{"another pattern has the same rules", "403 INSUFFICIENT_SCOPE", "POST /walls/7", With(read)},
		{"a token in a page", Allowed, "GET /portal", With(read, Friend)},
		{"a token in a page, elsewhere", "403 BROWSER_CONTEXT", "GET /walls", With(read, Friend)},
		{"no target", Allowed, `POST /posters {"more": [{}]}`, agency},
		{"another's target", "403 TARGET_NOT_ALLOWED", `POST /posters {"display": "theirs"}`, agency},
		{"another's target in a list", "403 TARGET_NOT_ALLOWED", `POST /posters {"more": [{}, {"id": "theirs"}]}`, agency},
		{"a target in another spelling", Malformed, `POST /posters {"Display": "theirs"}`, agency},
		{"a target in the query", Malformed, `POST /posters?display=theirs {}`, agency},
	})
}
