package login_test

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

var withAnn = policytest.People + policytest.Account("ann")

func TestOnlyANavigationIsSentToTheLogin(t *testing.T) {
	s := NewSite(t, policytest.WithRoutes(t, withAnn, "{match: GET /robots, accept: [token]}"))
	s.Run([]Example{
		{"a navigation", Redirected, "GET /account", With(Navigation)},
		{"an old browser", Redirected, "GET /account", With("accept: text/html")},
		{"a script that asks for HTML", Unauthorized, "GET /account", With("sec-fetch-mode: cors", "accept: text/html")},
		{"a program", Unauthorized, "GET /account", nil},
		{"a form", Unauthorized, "POST /account", With(Navigation)},
		{"a route that takes no user", Page(http.StatusUnauthorized), "GET /robots", With(Navigation)},
		{"another refusal", Page(http.StatusForbidden), "GET /staff", With(Navigation, User("lena"))},
	})
	location := s.Expect(Redirected, "GET /shelf/desks/a%20b?ticket=secret&x=1", Navigation).Headers.First("location")
	Equal(t, "the location", location, "/_pinfold/login?next="+url.QueryEscape("/shelf/desks/a%20b?x=1"))
	NewGate(t, policytest.Library).Expect(Unauthorized, "GET /account", Navigation)
}

// onward returns where the login leads someone who is signed in.
func onward(s *Site, session, next string) string {
	return s.Expect(Redirected, "GET /_pinfold/login?again=1&next="+url.QueryEscape(next), session).Headers.First("location")
}

func TestNextStaysOnTheSite(t *testing.T) {
	s := NewSite(t, policytest.WithRoutes(t, withAnn, "{match: GET /leave, signOut: true}"))
	session := s.SignIn("ann")
	for _, next := range []string{"", "//shop.test", `/\shop.test`, "https://shop.test", "javascript:a()", "/\t/shop.test", "/a/..//shop.test", "/leave", "/_pinfold/login"} {
		Equal(t, next, onward(s, session, next), "/")
	}
	Equal(t, "an ordinary one", onward(s, session, "/shelf/é x?a=//b#c"), "/shelf/%C3%A9%20x?a=//b#c")
}

func FuzzNext(f *testing.F) {
	f.Add("/a?b#c")
	f.Add("/%2f/\\a")
	s := NewSite(f, withAnn)
	session := s.SignIn("ann")
	// A browser takes a backslash for a slash, and drops white space.
	onSite := regexp.MustCompile(`^/([^/\\\x00-\x20\x7f][^\x00-\x20\x7f]*)?$`)
	f.Fuzz(func(t *testing.T, next string) {
		location := s.Check(t.Context(), NewRequest("GET /_pinfold/login?again=1&next="+url.QueryEscape(next), session)).Headers.First("location")
		if location != "" && !onSite.MatchString(location) {
			t.Errorf("%q leads to %q", next, location)
		}
	})
}

func TestOnlyAPostSignsOut(t *testing.T) {
	s := NewSite(t, withAnn)
	laptop := s.SignIn("ann")
	phone := s.SignIn("ann")
	s.Expect(Page(http.StatusOK), "GET /_pinfold/logout", laptop)
	s.Expect(Allowed, "GET /account", laptop)
	Equal(t, "the cookie", CookieOf(s.Expect("303 ", "POST /_pinfold/logout", laptop)), "cookie: pinfold_session=")
	s.Expect(Unauthorized, "GET /account", laptop)
	s.Expect(Allowed, "GET /account", phone)
	Equal(t, "who signed out", s.AuditLines(audit.EventLogout)[0].Subject, "local:ann")
}

func TestPagesEscapeNamesAndLoadNothing(t *testing.T) {
	const markup = `"><script>a()</script>`
	s := NewSite(t, policytest.WithSettings(t, withAnn, "browser: {title: '"+markup+"'}"))
	admin := UserWith("lena", Claims{"roles": "admin", "groups": markup})
	s.Make("tokens", `{"name": "\"><script>a()</script>"}`, admin)
	value := url.QueryEscape(markup)
	for _, path := range []string{"login?next=/" + value, "signup?username=" + value, "logout", "", "admin/?user=" + value} {
		page := s.Expect(Page(http.StatusOK), "GET /_pinfold/"+path, admin)
		policy := page.Headers.First("content-security-policy")
		if strings.Contains(string(page.Body), markup) || !strings.HasPrefix(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("%s has the policy %s, and is\n%s", path, policy, page.Body)
		}
	}
}

func TestARefusalOffersANextStepThatFits(t *testing.T) {
	s := NewSite(t, withAnn+policytest.Account("bob")+policytest.Account("cat", "mustChangePassword: true"))
	ann := s.SignIn("ann")
	bob := s.SignIn("bob")
	s.Expect(Answered, "POST /_pinfold/admin/users/local:bob/disable", UserWith("ada", Claims{"roles": "admin"}))
	const signOut = `action="/_pinfold/logout`
	for _, tc := range []struct {
		name, line, cookie string
		status             int
		has, lacks         string
	}{
		{"no role", "GET /_pinfold/admin/", ann, http.StatusForbidden, `href="/_pinfold/">See what you have access to`, "Try again"},
		{"no folder", "GET /list/scans/a", ann, http.StatusForbidden, signOut, "bucket"},
		{"disabled", "GET /account", bob, http.StatusForbidden, signOut, `<a class="button`},
		{"a temporary password", "GET /account", s.SignIn("cat"), http.StatusForbidden, `href="/_pinfold/password?next=%2Faccount"`, "Go to the start"},
		{"no route", "GET /nowhere", ann, http.StatusNotFound, "Check the address", "Try again"},
		{"a change of password, sent again", "POST /_pinfold/password a=b", "cookie: a=b", http.StatusUnauthorized, "sign in with the new one", signOut},
	} {
		body := string(s.Expect(Page(tc.status), tc.line, tc.cookie, Navigation, Form).Body)
		_, shown, _ := strings.Cut(body, "<main>")
		if !strings.Contains(shown, tc.has) || strings.Contains(shown, tc.lacks) {
			t.Errorf("%s: the page is\n%s", tc.name, shown)
		}
	}
	Equal(t, "a disabled person's cookie", CookieOf(s.Expect("303 ", "POST /_pinfold/logout", bob)), "cookie: pinfold_session=")
}
