package link_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const locked, wrong = "401 LINK_PASSWORD_REQUIRED", "401 INVALID_CREDENTIALS"

func newLockedLink(s *Site) Made {
	return s.Make("shares", `{"bucket": "desks", "root": "lena/trip", "operations": ["read", "write"], "link": true, "password": "grün"}`, User("lena"))
}

func unlock(link Made, password string) string {
	return fmt.Sprintf(`POST /_pinfold/link {"share": %q, "password": %q}`, link.Secret, password)
}

func TestALinksPasswordIsTriedInOnePlace(t *testing.T) {
	s := NewSite(t, policytest.WithSettings(t, policytest.People, "browser: {allowedOrigins: ['https://catalogue.library.test']}"))
	link, other := newLockedLink(s), newLockedLink(s)
	query := plan + "?share=" + link.Secret
	cookie := CookieOf(s.Expect(Answered, unlock(link, "gru\u0308n")))
	s.Run([]Example{
		{"the secret alone", locked, "GET " + query, nil},
		{"the secret in the cookie", Unauthorized, "GET " + plan, With("cookie: pinfold_share=" + link.Secret)},
		{"what was hashed", locked, "GET " + query + "%00%FFgr%C3%BCn", nil},
		{"the cookie", Allowed, "GET " + plan, With(cookie)},
		{"both", Allowed, "PUT " + query, With(cookie)},
		{"both, from an allowed origin", locked, "PUT " + query, With(cookie, Friend)},
		{"a forged cookie", Unauthorized, "GET " + plan, With(strings.Replace(cookie, "~", "~AAAA", 1))},
		{"another link's cookie", locked, "PUT " + plan + "?share=" + other.Secret, With(cookie)},
	})
	s.Expect(Deleted, "DELETE /_pinfold/shares/"+link.ID, User("lena"))
	s.Expect(Unauthorized, "GET "+plan, cookie)
	s.Expect(Unauthorized, unlock(link, "grün"))
	s.Shut()
	Equal(t, "the secret or the password is logged", regexp.MustCompile("grün|"+link.Secret).MatchString(s.Audited.String()+s.Logged.String()), false)
}

func TestTenWrongPasswordsStopOneAddressAtOneLink(t *testing.T) {
	s := NewSite(t, policytest.People)
	link := newLockedLink(s)
	for n := range 10 {
		s.Expect(Answered, unlock(link, "grün"))
		s.Expect(wrong, unlock(Made{Secret: link.Secret + strings.Repeat(".", n)}, "blau"))
	}
	s.Expect(Limited, unlock(link, "grün"))
	s.Expect(Answered, unlock(newLockedLink(s), "grün"))
	Equal(t, "from another address", s.From("192.0.2.9", unlock(link, "grün")), Answered)
	s.Now += 15 * 60
	s.Expect(Answered, unlock(link, "grün"))
}

func TestABrowserIsAskedForThePasswordAndGoesOn(t *testing.T) {
	s := NewSite(t, policytest.People)
	secret := newLockedLink(s).Secret
	for _, visitor := range [][]string{With(Navigation), With(Navigation, User("omar"))} {
		s.Shows(s.Expect(Page(http.StatusUnauthorized), "GET "+plan+"?share="+secret, visitor...), "This link has a password")
	}
	s.Shows(s.Submit(http.StatusUnauthorized, "link", "password=blau&share="+secret), "The password is wrong")
	for next, want := range map[string]string{plan: plan, "https://shop.test/": "/"} {
		answer := s.Expect("303 ", "POST /_pinfold/link password=gr%C3%BCn&share="+secret+"&next="+next, Form, Navigation)
		Equal(t, "where it goes", answer.Headers.First("location"), want+"?share="+secret)
	}
}
