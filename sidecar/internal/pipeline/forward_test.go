package pipeline_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestIdentityHeaders(t *testing.T) {
	g := newGate(t, policytest.Library)
	for _, e := range []struct{ line, header, want string }{
		{"GET " + ownFile, user("lena"), "subject=lena credential=user roles=admin,curator root=rare/maps/"},
		{"GET /loans/1", token("curator"), "subject=lena credential=token roles=curator workspace=east scope=read"},
		{"GET /displays", token("agency"), "subject=lena credential=agency workspace=east scope=agency"},
		{"GET " + ownFile, user("omar", "conservators"), "subject=omar credential=user root=/"},
		{"GET /mine?under=a", user("omar", "musicians", "cartographers"), "subject=omar credential=user root=rare/maps/"},
		{"GET /account", userWith(" é,5% x ", claims{"roles": []string{"z", "a,b"}}), "subject=%20%C3%A9%2C5%25 x%20 credential=user roles=a%2Cb,z"},
		{"GET /open/a", "x-forwarded-for: 203.0.113.9", "credential=public"},
	} {
		var got []string
		for _, header := range g.expect(allowed, e.line, e.header).Forward.Set {
			got = append(got, strings.TrimPrefix(header.Name, "x-pinfold-")+"="+header.Value)
		}
		equal(t, e.line, strings.Join(got, " "), e.want+" client-ip=198.51.100.7")
	}
}

func TestHeadersThatNeverReachTheApp(t *testing.T) {
	g := newGate(t, policytest.Library)
	for _, header := range []string{
		"x-pinfold-subject: lena", "x_pinfold_roles: admin", "x.pinfold.root: /", "x~pinfold~subject: lena", "x-pinfold-new: 1",
		"x-http-method-override: DELETE", "x_method_override: DELETE", "x-original-url: /account",
		"script_name: /open", "path-info: /account", "x-forwarded-prefix: /a", "x-original-uri: /a", "x-accel-mapping: /=/", "x-middleware-subrequest: a",
		"x-envoy-original-path: /a", "content_type: multipart/form-data", "content_length: 1",
		"x-forwarded-host: a.test/account?", "x-forwarded-host: ", "x-forwarded-proto: https://a.test/account#", "forwarded: host=a.test/account?",
		"cookie: jwt=Bearer%20" + policytest.Token("read"),
		token("read"), token("revoked"), token("unknown"), "authorization: Token " + policytest.Token("read"),
		"x-jwt: " + policytest.Token("read"), "cookie: jwt=" + policytest.Token("read"), "x-scanner-secret: " + policytest.WebhookSecret,
	} {
		name, _, _ := strings.Cut(header, ":")
		equal(t, header, fmt.Sprint(g.expect(allowed, "GET /open/a", header, "accept: */*").Forward.Remove), "["+name+"]")
	}
	// Envoy removes after it sets, so a header that is overwritten must not be listed.
	if removed := g.expect(allowed, "GET /account", user("lena"), "x-pinfold-subject: omar", "x-branch: west",
		"x-forwarded-host: a.test:8443, [::1]", "x-forwarded-proto: https", "content-type: text/plain").Forward.Remove; len(removed) > 0 {
		t.Errorf("a user's request lost %v", removed)
	}
}

func TestTokenLosesWorkspaceSelectors(t *testing.T) {
	forward := newGate(t, policytest.Library).expect(allowed, "GET /loans/1?Branch=west&a=%2f&branch[]=west", token("read"), "x_branch: west").Forward
	equal(t, "target", forward.Target, "/loans/1?a=%2f")
	equal(t, "selector removed", slices.Contains(forward.Remove, "x_branch"), true)
}

func TestForwardedTarget(t *testing.T) {
	g := newGate(t, policytest.Library)
	for sent, want := range map[string]string{
		"/folders/rare/maps":                  "/folders/rare/maps/",
		"/folders/rare/maps/":                 "",
		"/folders/rare/maps/a":                "",
		"/index?under=rare%2Fmaps&bucket=12":  "/index?under=rare%2Fmaps/&bucket=12",
		"/index?z&under=rare/maps/a":          "/index?z&under=rare/maps/a&bucket=scans",
		"/mine":                               "",
		"/loans/1?ticket=the-apps-own-ticket": "",
	} {
		equal(t, sent, g.expect(allowed, "GET "+sent, user("lena")).Forward.Target, want)
	}
	g.expect(malformed, `POST /index {"under":"rare/maps"}`, user("lena"))
	g.expect(allowed, `POST /index {"under":"rare/maps/"}`, user("lena"))
}

func TestQueryCredentialsReachNeitherAppNorLog(t *testing.T) {
	g := newGate(t, policytest.Library)
	ticket, jwt := g.mint(ownFile, user("lena")).Ticket, policytest.User("lena", start).JWT()
	for _, e := range [][2]string{{ownFile, "ticket=" + ticket}, {ownFile, "%74icket=" + ticket}, {ownFile, "jwt=" + jwt}, {"/open/a", "ticket=" + ticket}} {
		result := g.expect(allowed, "GET "+e[0]+"?z=%2f+&"+e[1]+"&flag")
		equal(t, "target", result.Forward.Target, e[0]+"?z=%2f+&flag")
		equal(t, "Referrer-Policy", result.Headers.First("referrer-policy"), "no-referrer")
		equal(t, "Cache-Control", result.Headers.First("cache-control"), "private, no-cache")
	}
	equal(t, "mints", len(g.auditLines(audit.EventMint)), 1)
	if logs := g.audited.String() + g.logged.String(); strings.Contains(logs, ticket) || strings.Contains(logs, jwt) {
		t.Errorf("a credential is in the logs:\n%s", logs)
	}
}

func TestResponseHeaders(t *testing.T) {
	equal(t, "headers", fmt.Sprint(newGate(t, policytest.Library).expect(allowed, "GET "+ownFile, user("lena")).Headers), "[{x-frame-options DENY} {vary Origin}]")
}

func TestShadow(t *testing.T) {
	g := newGate(t, policytest.Edit(t, policytest.Library, "spec:\n", "spec:\n  mode: Shadow\n"))
	g.run([]example{
		{"a violation", allowed, "GET " + foreignFile + "?a=1", with(user("lena"))},
		{"no route", allowed, "GET /nowhere", nil},
		{"a malformed URL", allowed, "GET //%zz", nil},
		{"a mint", unauthorized, mintLine(ownFile), nil},
		{"a mint for another's file", outside, mintLine(foreignFile), with(token("read"))},
		{"a mint route", unauthorized, "POST /recordings/1/ticket", nil},
		{"a reserved path", notFound, "GET /%5Fpinfold/other", nil},
	})
	equal(t, "removed", fmt.Sprint(g.expect(allowed, "GET /account", "x-pinfold-subject: lena").Forward.Remove), "[x-pinfold-subject]")
	first := g.auditLines(audit.EventDecision)[0]
	equal(t, "audit", fmt.Sprint([]string{first.Outcome, first.Code, first.Path, first.Route}),
		"[shadowed FORCE_LOGGED_OUT "+foreignFile+" GET /shelf/{bucket}/{path...}]")
}

func TestAFileThatACookieOpenedStaysOutOfSharedCaches(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	for credential, want := range map[string]string{
		g.session("lena"): "private, no-cache", jwtCookie("lena"): "private, no-cache",
		"x-jwt: " + policytest.User("lena", start).JWT(): "private, no-cache", user("lena"): "",
	} {
		equal(t, "a file", g.expect(allowed, "GET "+ownFile, credential).Headers.First("cache-control"), want)
		equal(t, "a page", g.expect(allowed, "GET /news", credential).Headers.First("cache-control"), "")
	}
}

func TestAHostCannotHoldAPath(t *testing.T) {
	g := newGate(t, policytest.Library)
	for _, host := range []string{"", "a.test/account?", `a.test\account`, "a.test#"} {
		req := newRequest("GET /open/a")
		req.Host = host
		equal(t, host, outcome(g.Check(t.Context(), req)), malformed)
	}
}
