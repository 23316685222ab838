package account_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const newPassword = "nine grey herons"

var withResets = strings.Replace(policytest.People, "openSignUp: true", "openSignUp: true, resetPasswords: true", 1)

// makeReset has an administrator reset the password of ann, and returns the link.
func makeReset(s *Site) string {
	s.T.Helper()
	code := writes.NewSecret(writes.ResetPrefix)
	maker := &writes.SignIn{Issuer: policytest.Issuer, IssuedAt: s.Now}
	maker.Claims.Roles = []string{"admin"}
	_, err := s.Writer.Write(s.T.Context(), &writes.Request{
		By: "ada", At: s.Now, Maker: writes.Confirmation{SignIn: maker}, CreateReset: &writes.Reset{User: "local:ann", CodeHash: writes.Hash(code)},
	})
	e2e.Must(s.T, err)
	return "/_pinfold/reset?code=" + code
}

func choose(link, chosen string) string { return fmt.Sprintf(`POST %s {"password": %q}`, link, chosen) }

func TestAResetIsGoodOnceAndEndsAllThatRestedOnTheOldPassword(t *testing.T) {
	s := NewSite(t, withResets+policytest.Account("ann"))
	session := s.SignIn("ann")
	token := Bearer(s.Make("tokens", `{"name": "a"}`, session).Token)
	s.Apply(withResets + policytest.Account("ann", "mustChangePassword: true"))
	link := makeReset(s)
	says(t, s.Expect(Page(http.StatusOK), "GET "+link+").", Navigation), `value="ann" readonly`)
	s.Expect(Malformed, choose(link, "short"))
	says(t, s.Expect(Page(http.StatusBadRequest), "POST "+link+" password=short", Form, Navigation), `name="password" aria-invalid`)

	Equal(t, "the cookie", CookieOf(s.Expect(Answered, choose(link, newPassword))), "cookie: pinfold_session=")
	s.Expect(wrong, choose(link, policytest.Password))
	says(t, s.Expect(Page(http.StatusUnauthorized), "GET "+link, Navigation), "This link does not work")
	s.Expect(Unauthorized, "GET /account", session)
	s.Expect(Unauthorized, "GET /account", token)
	Equal(t, "signed out", s.SignOuts.Lookup("local:ann").TokenCutOff, s.Now)
	s.Now++
	s.Expect(Allowed, "GET /account", CookieOf(s.Expect(Answered, Login("ann", newPassword))))

	event := s.AuditLines(audit.EventPasswordReset)[2]
	Equal(t, "the event", event.Outcome+" "+event.Subject+" "+event.Target, "success local:ann local:ann")
	Equal(t, "the code is logged", strings.Contains(s.Audited.String()+s.Logged.String(), writes.ResetPrefix), false)
}

func TestAResetIsNotFoundOnceTheGateStopsOfferingIt(t *testing.T) {
	s := NewSite(t, withResets+policytest.Account("ann"))
	link := makeReset(s)
	s.Apply(withAnn)
	s.Expect(NotFound, "GET "+link)
	s.Expect(NotFound, choose(link, newPassword))
	s.Apply(withResets + policytest.Account("ann"))
	s.Expect(wrong, choose(link, newPassword))
}

func TestWrongCodesAreLimited(t *testing.T) {
	s := NewSite(t, withResets+policytest.Account("ann"))
	link := makeReset(s)
	invite := s.Make("admin/invites", "{}", ada).Code
	for range 5 {
		s.Expect(Page(http.StatusOK), "GET /_pinfold/reset?code=guess", "sec-fetch-dest: image")
		s.Expect(Page(http.StatusOK), "GET /_pinfold/signup?code=guess", "sec-fetch-dest: image")
		Equal(t, "a posted guess", s.From("192.0.2.1", choose("/_pinfold/reset?code=guess", newPassword)), wrong)
		s.Expect(Page(http.StatusForbidden), "GET /_pinfold/signup?code=guess", Navigation)
	}
	Equal(t, "a login after posted guesses", s.From("192.0.2.1", Login("ann", policytest.Password)), Limited)
	Equal(t, "the right code after them", s.From("192.0.2.1", choose(link, newPassword)), Limited)
	s.Expect(Page(http.StatusOK), "GET /_pinfold/signup?code=guess", Navigation)
	s.Expect(Limited, signUp("dana", "", invite))
	s.SignIn("ann")
}

func TestANewPasswordLiftsTheLockOut(t *testing.T) {
	for name, reset := range map[string]func(*Site){
		"by a link": func(s *Site) { s.Expect(Answered, choose(makeReset(s), newPassword)) },
		"in the policy": func(s *Site) {
			s.Apply(withResets + strings.Replace(policytest.Account("ann"), policytest.PasswordHash, password.New(newPassword), 1))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewSite(t, withResets+policytest.Account("ann"))
			for range 5 {
				s.Expect(wrong, Login("ann", "guess"))
				Equal(t, "a stranger's guess", s.From("192.0.2.1", Login("ann", "guess")), wrong)
			}
			Equal(t, "a third address", s.From("192.0.2.2", Login("ann", policytest.Password)), Limited)
			reset(s)
			s.Now++
			Equal(t, "a third address", s.From("192.0.2.2", Login("ann", newPassword)), Answered)
			session := CookieOf(s.Expect(Answered, Login("ann", newPassword)))
			s.Expect(Limited, Login("bob", "guess"))
			for _, want := range []string{wrong, Limited} {
				Equal(t, "the stranger's next guess", s.From("192.0.2.1", Login("ann", "guess")), want)
			}
			s.Expect(Answered, `POST /_pinfold/password {"current_password": "`+newPassword+`", "new_password": "ten white herons"}`, session)
		})
	}
}

func TestAFullAddressGetsNoMoreGuessesAtTheSamePassword(t *testing.T) {
	s := NewSite(t, policytest.Edit(t, withAnn, "signUp: Invite", "signUp: Invite, limits: {address: {failures: 2}}"))
	for _, want := range []string{wrong, Limited} {
		s.Expect(want, Login("ann", "guess"))
		s.Expect(want, Login("nobody", "guess"))
	}
}

func TestALinkShowsItsFormWhileTheOperatorIsAway(t *testing.T) {
	s := NewSite(t, withResets)
	s.Writer.Send = func(context.Context, *writes.Request) (writes.Reply, error) {
		return writes.Reply{}, errors.New("away")
	}
	for _, path := range []string{"reset", "signup"} {
		says(t, s.Expect(Page(http.StatusOK), "GET /_pinfold/"+path+"?code=a", Navigation), `name="password"`)
	}
	s.Expect(unavailable, choose("/_pinfold/reset?code=a", newPassword))
}
