package link_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const plan = "/shelf/desks/lena/trip/plan"

func newLink(s *Site, root, operations string) Made {
	return s.Make("shares", `{"bucket": "desks", "root": "`+root+`", "operations": [`+operations+`], "link": true}`, User("lena"))
}

func TestALinkOpensItsRootAndNeverSignsOut(t *testing.T) {
	s := NewSite(t, policytest.People)
	query := "?share=" + newLink(s, "lena/trip", `"list", "read"`).Secret
	box := "?share=" + newLink(s, "lena/inbox", `"write"`).Secret
	s.Run([]Example{
		{"inside", Allowed, "GET " + plan + query, nil},
		{"beside", Outside, "GET /shelf/desks/lena/trips" + query, nil},
		{"upward, by someone who is signed in", Outside, "GET /shelf/desks/lena/trip/%2e%2e/a" + query, With(User("omar"))},
		{"a write", "403 WRITE_NOT_ALLOWED", "PUT " + plan + query, nil},
		{"a route without files", Unauthorized, "GET /account" + query, nil},
		{"managing", Unauthorized, "GET /_pinfold/shares" + query, nil},
		{"a guess", Unauthorized, "GET " + plan + query + "x", nil},
		{"a drop", Allowed, "PUT /shelf/desks/lena/inbox/a" + box, nil},
		{"reading a drop box", "403 READ_NOT_ALLOWED", "GET /shelf/desks/lena/inbox/a" + box, nil},
	})
}

func TestTheAppLearnsOfTheShareAndNeverTheSecret(t *testing.T) {
	s := NewSite(t, policytest.People)
	link := newLink(s, "lena/trip", `"list", "read"`)
	Equal(t, "the URL", link.URL, "http://library.test/list/desks/lena/trip/?share="+link.Secret)
	forward := s.Expect(Allowed, "GET "+plan+"?a=1&share="+link.Secret).Forward
	Equal(t, "the target", forward.Target, plan+"?a=1")
	for name, want := range map[string]string{"share": link.ID, "shared-by": "lena", "subject": "", "credential": "share"} {
		Equal(t, name, forward.Set.First("x-pinfold-"+name), want)
	}
	Equal(t, "on another route", s.Expect(Allowed, "GET /open/a?Share[]="+link.Secret+"&share=twitter").Forward.Target, "/open/a?share=twitter")
	s.Shut()
	Equal(t, "the secret is logged", strings.Contains(s.Audited.String()+s.Logged.String(), link.Secret), false)
}

func TestALinksCookieCountsOnlyUnderItsRoot(t *testing.T) {
	s := NewSite(t, policytest.People)
	link := newLink(s, "lena/trip", `"read", "write"`)
	cookie := CookieOf(s.Expect(Allowed, "GET "+plan+"?share="+link.Secret))
	s.Expect(Allowed, "HEAD "+plan, cookie)
	s.Expect(Unauthorized, "PUT "+plan, cookie)
	s.Expect(Unauthorized, "GET /shelf/desks/lena/a", cookie)
	s.Expect(Allowed, "GET /shelf/desks/omar/a", cookie, User("omar"))

	s.Expect(Deleted, "DELETE /_pinfold/shares/"+link.ID, User("lena"))
	s.Expect(Unauthorized, "GET "+plan, cookie)
	page := s.Expect(Page(http.StatusUnauthorized), "GET "+plan+"?share="+link.Secret, Navigation)
	Equal(t, "the page says why", strings.Contains(string(page.Body), "This link has ended"), true)
	page = s.Expect(Page(http.StatusForbidden), "GET "+plan+"?share="+link.Secret, Navigation, User("omar"))
	Equal(t, "the page says why to someone who is signed in", strings.Contains(string(page.Body), "This link has ended"), true)
}

func TestTurningLinksOffEndsThem(t *testing.T) {
	s := NewSite(t, policytest.People)
	link := newLink(s, "lena/trip", `"read"`)
	s.Apply(policytest.Edit(t, policytest.People, "shares: {}", "shares: {disableLinks: true}"))
	s.Expect(Unauthorized, "GET "+plan+"?share="+link.Secret)
	s.Expect("403 SHARE_NOT_ALLOWED", `POST /_pinfold/shares {"bucket": "desks", "root": "lena", "link": true}`, User("lena"))
}

var ownScript = []string{"sec-fetch-site: same-origin", "sec-fetch-mode: cors", "sec-fetch-dest: empty"}

// both joins two Cookie headers.
func both(one, other string) string { return one + "; " + strings.TrimPrefix(other, "cookie: ") }

func TestALinksCookieWritesOnlyFromTheSitesOwnPages(t *testing.T) {
	s := NewSite(t, policytest.WithSettings(t, policytest.People, "browser: {allowedOrigins: ['https://catalogue.library.test']}"))
	cookie := CookieOf(s.Expect(Allowed, "GET "+plan+"?share="+newLink(s, "lena/trip", `"read", "write"`).Secret))
	s.Run([]Example{
		{"its own page", Allowed, "PUT " + plan, With(cookie, "sec-fetch-site: same-origin")},
		{"its own origin", Allowed, "PUT " + plan, With(cookie, "origin: http://library.test")},
		{"no origin", Unauthorized, "PUT " + plan, With(cookie)},
		{"an allowed origin", Unauthorized, "PUT " + plan, With(cookie, Friend, "sec-fetch-site: same-site")},
	})
}

func TestOwnAccessComesBeforeALinkAndALinksRootSignsNobodyOut(t *testing.T) {
	s := NewSite(t, policytest.People)
	link := newLink(s, "lena/trip", `"read"`)
	cookie := CookieOf(s.Expect(Allowed, "GET "+plan+"?share="+link.Secret))
	subject := func(session string) string {
		return s.Expect(Allowed, "GET "+plan, both(session, cookie)).Forward.Set.First("x-pinfold-subject")
	}
	Equal(t, "the giver", subject(s.Session("lena")), "lena")
	Equal(t, "a visitor", subject(s.Session("omar")), "")
	visitor := append(With(both(s.Session("omar"), cookie)), ownScript...)
	s.Expect(Outside, "PUT "+plan, visitor...)
	s.Expect(Deleted, "DELETE /_pinfold/shares/"+link.ID, User("lena"))
	s.Expect(Outside, "GET "+plan, visitor...)
	s.Apply(policytest.Edit(t, policytest.People, "shares: {}", "shares: {disableLinks: true}"))
	s.Expect(Outside, "GET "+plan, visitor...)
	s.Apply(policytest.People)
	s.Expect(SignedOut, "GET /shelf/desks/lena/diary", visitor...)
}

func TestAnEndedLinkInTheCookieLetsItsGiverIn(t *testing.T) {
	s := NewSite(t, policytest.People)
	link := newLink(s, "lena/trip", `"read"`)
	cookie := CookieOf(s.Expect(Allowed, "GET "+plan+"?share="+link.Secret))
	s.Expect(Deleted, "DELETE /_pinfold/shares/"+link.ID, User("lena"))
	s.Shows(s.Expect(Page(http.StatusOK), "GET "+plan, cookie, Navigation, "sec-fetch-site: cross-site"), "One moment")
	s.Shows(s.Expect(Page(http.StatusUnauthorized), "GET "+plan, cookie, Navigation, "sec-fetch-site: same-origin"), "This link has ended", "Sign in")
	s.Expect(Allowed, "GET "+plan, both(s.Session("lena"), cookie), Navigation)
}

func TestALogoutClearsTheLinks(t *testing.T) {
	s := NewSite(t, policytest.People)
	cleared := fmt.Sprint(s.Expect("303 ", "POST /_pinfold/logout", s.Session("lena")).Cookies())
	Equal(t, cleared, strings.Contains(cleared, "pinfold_share=; Path=/; Max-Age=0"), true)
}

func TestWhatIsStuckToALinkDoesNotSpoilIt(t *testing.T) {
	s := NewSite(t, policytest.People)
	secret := newLink(s, "lena/trip", `"read"`).Secret
	for _, stuck := range []string{".", ").", ",", ";", "/", "_", "%20", "%0D%0A", "%3E", "%", "%E2%80%9D", "?utm_source=x"} {
		Equal(t, "the target after "+stuck, s.Expect(Allowed, "GET "+plan+"?share="+secret+stuck).Forward.Target, plan)
	}
}

func TestADropBoxShowsItsPageToSomeoneWhoHasAlsoViewedTheFolder(t *testing.T) {
	s := NewSite(t, policytest.People)
	const folder = "GET /list/desks/lena/inbox/?share="
	cookie := CookieOf(s.Expect(Allowed, folder+newLink(s, "lena/inbox", `"list", "read"`).Secret))
	s.Shows(s.Expect(Page(http.StatusOK), folder+newLink(s, "lena/inbox", `"create"`).Secret, cookie, Navigation), "Send files")
}
