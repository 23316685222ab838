package forward_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestIdentityHeaders(t *testing.T) {
	g := NewGate(t, policytest.Library)
	for _, e := range []struct{ line, header, want string }{
		{"GET " + OwnFile, User("lena"), "subject=lena credential=user roles=admin,curator root=rare/maps/"},
		{"GET /loans/1", Token("curator"), "subject=lena credential=token roles=curator workspace=east scope=read token=curator"},
		{"GET /displays", Token("agency"), "subject=lena credential=agency workspace=east scope=agency token=agency targets=display/7,display/d-foyer"},
		{"GET " + OwnFile, User("omar", "conservators"), "subject=omar credential=user root=/"},
		{"GET /mine?under=a", User("omar", "musicians", "cartographers"), "subject=omar credential=user root=rare/maps/"},
		{"GET /account", UserWith(" é,5% x ", Claims{"roles": []string{"z", "a,b"}}), "subject=%20%C3%A9%2C5%25 x%20 credential=user roles=a%2Cb,z"},
		{"GET /open/a", "x-forwarded-for: 203.0.113.9", "credential=public"},
	} {
		var got []string
		for _, header := range g.Expect(Allowed, e.line, e.header).Forward.Set {
			got = append(got, strings.TrimPrefix(header.Name, "x-pinfold-")+"="+header.Value)
		}
		Equal(t, e.line, strings.Join(got, " "), e.want+" client-ip=198.51.100.7")
	}
}

func TestHeadersThatNeverReachTheApp(t *testing.T) {
	g := NewGate(t, policytest.Library)
	for _, header := range []string{
		"x-pinfold-subject: lena", "x_pinfold_roles: admin", "x.pinfold.root: /", "x~pinfold~subject: lena", "x-pinfold-new: 1",
		"x-http-method-override: DELETE", "x_method_override: DELETE", "x-original-url: /account",
		"script_name: /open", "path-info: /account", "x-forwarded-prefix: /a", "x-original-uri: /a", "x-accel-mapping: /=/", "x-middleware-subrequest: a",
		"x-envoy-original-path: /a", "content_type: multipart/form-data", "content_length: 1",
		"x-forwarded-host: a.test/account?", "x-forwarded-host: ", "x-forwarded-proto: https://a.test/account#", "forwarded: host=a.test/account?",
		"cookie: jwt=Bearer%20" + policytest.Token("read"),
		Token("read"), Token("revoked"), Token("unknown"), "authorization: Token " + policytest.Token("read"),
		"x-jwt: " + policytest.Token("read"), "cookie: jwt=" + policytest.Token("read"), "x-scanner-secret: " + policytest.WebhookSecret,
	} {
		name, _, _ := strings.Cut(header, ":")
		Equal(t, header, fmt.Sprint(g.Expect(Allowed, "GET /open/a", header, "accept: */*").Forward.Remove), "["+name+"]")
	}
	// Envoy removes after it sets, so a header that is overwritten must not be listed.
	if removed := g.Expect(Allowed, "GET /account", User("lena"), "x-pinfold-subject: omar", "x-branch: west",
		"x-forwarded-host: a.test:8443, [::1]", "x-forwarded-proto: https", "content-type: text/plain").Forward.Remove; len(removed) > 0 {
		t.Errorf("a user's request lost %v", removed)
	}
}

func TestTokenLosesWorkspaceSelectors(t *testing.T) {
	forward := NewGate(t, policytest.Library).Expect(Allowed, "GET /loans/1?Branch=west&a=%2f&branch[]=west", Token("read"), "x_branch: west").Forward
	Equal(t, "target", forward.Target, "/loans/1?a=%2f")
	Equal(t, "selector removed", slices.Contains(forward.Remove, "x_branch"), true)
}

func TestForwardedTarget(t *testing.T) {
	g := NewGate(t, policytest.Library)
	for sent, want := range map[string]string{
		"/folders/rare/maps":                  "/folders/rare/maps/",
		"/folders/rare/maps/":                 "",
		"/folders/rare/maps/a":                "",
		"/index?under=rare%2Fmaps&bucket=12":  "/index?under=rare%2Fmaps/&bucket=12",
		"/index?z&under=rare/maps/a":          "/index?z&under=rare/maps/a&bucket=scans",
		"/mine":                               "",
		"/loans/1?ticket=the-apps-own-ticket": "",
	} {
		Equal(t, sent, g.Expect(Allowed, "GET "+sent, User("lena")).Forward.Target, want)
	}
	g.Expect(Malformed, `POST /index {"under":"rare/maps"}`, User("lena"))
	g.Expect(Allowed, `POST /index {"under":"rare/maps/"}`, User("lena"))
}

func TestQueryCredentialsReachNeitherAppNorLog(t *testing.T) {
	g := NewGate(t, policytest.Library)
	ticket := g.Mint(OwnFile, User("lena")).Ticket
	jwt := policytest.User("lena", Start).JWT()
	for _, e := range [][2]string{{OwnFile, "ticket=" + ticket}, {OwnFile, "%74icket=" + ticket}, {OwnFile, "jwt=" + jwt}, {"/open/a", "ticket=" + ticket}} {
		result := g.Expect(Allowed, "GET "+e[0]+"?z=%2f+&"+e[1]+"&flag")
		Equal(t, "target", result.Forward.Target, e[0]+"?z=%2f+&flag")
		Equal(t, "Referrer-Policy", result.Headers.First("referrer-policy"), "no-referrer")
		Equal(t, "Cache-Control", result.Headers.First("cache-control"), "private, no-cache")
	}
	Equal(t, "mints", len(g.AuditLines(audit.EventMint)), 1)
	if logs := g.Audited.String() + g.Logged.String(); strings.Contains(logs, ticket) || strings.Contains(logs, jwt) {
		t.Errorf("a credential is in the logs:\n%s", logs)
	}
}

func TestResponseHeaders(t *testing.T) {
	Equal(t, "headers", fmt.Sprint(NewGate(t, policytest.Library).Expect(Allowed, "GET "+OwnFile, User("lena")).Headers), "[{x-frame-options DENY} {vary Origin}]")
}

func TestShadow(t *testing.T) {
	g := NewGate(t, policytest.Edit(t, policytest.Library, "spec:\n", "spec:\n  mode: Shadow\n"))
	g.Run([]Example{
		{"a violation", Allowed, "GET " + ForeignFile + "?a=1", With(User("lena"))},
		{"no route", Allowed, "GET /nowhere", nil},
		{"a malformed URL", Allowed, "GET //%zz", nil},
		{"a mint", Unauthorized, MintLine(OwnFile), nil},
		{"a mint for another's file", Outside, MintLine(ForeignFile), With(Token("read"))},
		{"a mint route", Unauthorized, "POST /recordings/1/ticket", nil},
		{"a reserved path", NotFound, "GET /%5Fpinfold/other", nil},
	})
	Equal(t, "removed", fmt.Sprint(g.Expect(Allowed, "GET /account", "x-pinfold-subject: lena").Forward.Remove), "[x-pinfold-subject]")
	first := g.AuditLines(audit.EventDecision)[0]
	Equal(t, "audit", fmt.Sprint([]string{first.Outcome, first.Code, first.Path, first.Route}),
		"[shadowed FORCE_LOGGED_OUT "+ForeignFile+" GET /shelf/{bucket}/{path...}]")
}

func TestAFileThatACookieOpenedStaysOutOfSharedCaches(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	for credential, want := range map[string]string{
		g.Session("lena"): "private, no-cache", JWTCookie("lena"): "private, no-cache",
		"x-jwt: " + policytest.User("lena", Start).JWT(): "private, no-cache", User("lena"): "",
	} {
		Equal(t, "a file", g.Expect(Allowed, "GET "+OwnFile, credential).Headers.First("cache-control"), want)
		Equal(t, "a page", g.Expect(Allowed, "GET /news", credential).Headers.First("cache-control"), "")
	}
}

func TestAnAnswerThatRestsOnTheCallerIsPrivate(t *testing.T) {
	g := NewGate(t, policytest.WithRoutes(t, policytest.Stateful(t),
		"{match: GET /staff, role: curator}", "{match: 'GET /of/{who}', owner: $(path.who)}", "{match: GET /find, sendRoots: {bucket: scans}}"))
	cookie := g.Session("lena")
	for _, path := range []string{"/staff", "/of/lena", "/find"} {
		Equal(t, path, g.Expect(Allowed, "GET "+path, cookie).Headers.First("cache-control"), "private, no-cache")
	}
}

func TestALockThatAShareOpensLastsTenMinutesAtMost(t *testing.T) {
	s := NewSite(t, policytest.WithRoutes(t, policytest.People,
		"{match: '/dav/{path...}', accept: [user, share], webdav: {bucket: desks, path: $(path.path)}}",
		"{match: '/raw/{path...}', accept: [user, share], files: [{operation: write, bucket: desks, path: $(path.path)}]}"))
	const inbox = `"bucket": "desks", "root": "lena/inbox", "operations": ["write"]`
	link := "?share=" + s.Make("shares", `{`+inbox+`, "link": true}`, User("lena")).Secret
	s.Make("shares", `{`+inbox+`, "to": {"user": "omar"}}`, User("lena"))
	for _, tc := range []struct {
		headers []string
		want    string
	}{
		{nil, "Second-600"},
		{With("timeout: Infinite"), "Second-600"},
		{With("timeout: Infinite, Second-5"), "Second-600"},
		{With("timeout: Second-30, Infinite"), "Second-30"},
		{With("timeout: Second-30", "timeout: Infinite"), "Second-600"},
		{With("timeout: Second-0"), "Second-600"},
		{With("timeout: Second-601", "if: (<token>)"), "Second-600"},
	} {
		for _, file := range []string{"/dav/lena/inbox/a", "/raw/lena/inbox/a"} {
			Equal(t, "by link", s.Expect(Allowed, "LOCK "+file+link, tc.headers...).Forward.Set.First("timeout"), tc.want)
			Equal(t, "by share", s.Expect(Allowed, "LOCK "+file, append(tc.headers, User("omar"))...).Forward.Set.First("timeout"), tc.want)
			Equal(t, "by the owner", s.Expect(Allowed, "LOCK "+file, append(tc.headers, User("lena"))...).Forward.Set.First("timeout"), "")
		}
	}
}

func TestAHostCannotHoldAPath(t *testing.T) {
	g := NewGate(t, policytest.Library)
	for _, host := range []string{"", "a.test/account?", `a.test\account`, "a.test#"} {
		req := NewRequest("GET /open/a")
		req.Host = host
		Equal(t, host, Outcome(g.Check(t.Context(), req)), Malformed)
	}
}
