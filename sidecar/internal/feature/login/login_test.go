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

func TestARefusalLeadsToWhatThePersonDoesHave(t *testing.T) {
	refused := NewSite(t, withAnn).Expect(Page(http.StatusForbidden), "GET /_pinfold/admin/", User("lena"), Navigation)
	if !strings.Contains(string(refused.Body), `href="/_pinfold/">See what you have access to`) {
		t.Errorf("the page is\n%s", refused.Body)
	}
}
