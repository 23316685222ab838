package link_test

import (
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
	Equal(t, "the URL", link.URL, "http://library.test/list/desks/lena/trip?share="+link.Secret)
	forward := s.Expect(Allowed, "GET "+plan+"?a=1&share="+link.Secret).Forward
	Equal(t, "the target", forward.Target, plan+"?a=1")
	for name, want := range map[string]string{"share": link.ID, "shared-by": "lena", "subject": "", "credential": "share"} {
		Equal(t, name, forward.Set.First("x-pinfold-"+name), want)
	}
	Equal(t, "on another route", s.Expect(Allowed, "GET /open/a?Share[]="+link.Secret+"&share=twitter").Forward.Target, "/open/a?share=twitter")
	s.Shut()
	Equal(t, "the secret is logged", strings.Contains(s.Audited.String()+s.Logged.String(), link.Secret), false)
}

func TestALinksCookieOnlyReadsUnderItsRoot(t *testing.T) {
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
