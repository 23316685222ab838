package account_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const noInvite = "403 INVITE_REQUIRED"

var ada = UserWith("ada", Claims{"roles": "admin"})

func writtenInvite(code, fields string) string {
	return policytest.Object("Invite", code, fmt.Sprintf(`{prefix: "local:", codeHash: %q, %s}`, writes.Hash(code), fields))
}

func TestAnInvitesPageSaysWhatBecameOfIt(t *testing.T) {
	s := NewSite(t, policytest.People+writtenInvite("dana", "username: dana, email: dana@library.test")+writtenInvite("late", "expiresAt: "+Moment(-1)))
	withdrawn := s.Make("admin/invites", "{}", ada)
	s.Expect(Deleted, "DELETE /_pinfold/admin/invites/"+withdrawn.ID, ada)
	for _, code := range []string{"late", withdrawn.Code} {
		says(t, s.Expect(Page(http.StatusForbidden), "GET /_pinfold/signup?code="+code, Navigation), "This invite does not work")
	}
	form := s.Expect(Page(http.StatusOK), "GET /_pinfold/signup?code=dana&username=other", Navigation)
	says(t, form, `name="username" value="dana" readonly`)
	says(t, form, `name="email" value="dana@library.test" readonly`)
	s.Expect(Created, signUp("dana ", " dana@library.test", "dana"))
	for range 6 {
		says(t, s.Expect(Page(http.StatusForbidden), "GET /_pinfold/signup?code=dana", Navigation), "This invite has been used")
	}
}

func TestARightCodeWithAnotherNameIsNoGuess(t *testing.T) {
	s := NewSite(t, policytest.People+writtenInvite("dana", "username: dana, email: dana@library.test"))
	for range 3 {
		says(t, s.Expect(noInvite, signUp("erin", "dana@library.test", "dana")), "for the username dana")
		says(t, s.Expect(noInvite, signUp("dana", "", "dana")), "for the email dana@library.test")
	}
	s.Expect(Created, signUp("dana", "dana@library.test", "dana"))
}

func TestFailedSignUpsCountByUsernameApartFromLogins(t *testing.T) {
	s := NewSite(t, policytest.Edit(t, withAnn, "signUp: Invite", "signUp: Invite, limits: {account: {failures: 2}}"))
	for i, want := range []string{noInvite, noInvite, Limited} {
		Equal(t, "a sign-up", s.From(fmt.Sprint("192.0.2.", i), signUp("Ann", "", "guess")), want)
	}
	s.SignIn("ann")
}

func TestOnlyOpenSignUpIsOfferedToAnyone(t *testing.T) {
	s := NewSite(t, withAnn)
	for _, open := range []bool{false, true} {
		s.Expect(Answered, fmt.Sprintf(`PATCH /_pinfold/admin/settings {"open_signup": %t}`, open), ada)
		Equal(t, "the login offers it", strings.Contains(string(s.Expect(Page(http.StatusOK), "GET /_pinfold/login").Body), "Create an account"), open)
		Equal(t, "the form asks for a code", strings.Contains(string(s.Expect(Page(http.StatusOK), "GET /_pinfold/signup").Body), `name="code"`), !open)
	}
}

func TestARefusedFormKeepsAllButThePassword(t *testing.T) {
	s := NewSite(t, withOpenSignUp)
	refused := s.Expect(Page(http.StatusBadRequest), "POST /_pinfold/signup username=dana&email=nowhere&password=grey-herons-fly&next=/a", Form, Navigation)
	for _, kept := range []string{`name="username" value="dana"`, `name="email" aria-invalid`, `value="nowhere"`, `name="next" value="/a"`} {
		says(t, refused, kept)
	}
	Equal(t, "the password is shown", strings.Contains(string(refused.Body), "grey-herons-fly"), false)
}

func TestAFormThatIsSentAgainMakesOneAccountAndSignsIn(t *testing.T) {
	for _, path := range []string{"signup", "bootstrap"} {
		t.Run(path, func(t *testing.T) {
			yaml := policytest.People + writtenInvite("a", "")
			s := NewSite(t, yaml)
			token, _ := s.Store.BootstrapToken(t.Context())
			form := "POST /_pinfold/" + path + "?once=1 username=dana&password=nine+grey+herons&code=a&token=" + token
			var clicks sync.WaitGroup
			for range 2 {
				clicks.Go(func() { Equal(t, "a click", s.From("192.0.2.1", form, Form, Navigation), Page(http.StatusCreated)) })
			}
			clicks.Wait()
			Equal(t, "the events", len(s.AuditLines(path))+len(s.AuditLines(audit.EventLogin)), 1)

			// A sidecar that has not seen the form signs in only with the right password.
			s.Restart()
			s.Reload()
			Equal(t, "the cookie", CookieOf(s.Expect(Page(http.StatusUnauthorized), strings.Replace(form, "nine", "five", 1), Form, Navigation)), "cookie: ")
			s.Expect(Allowed, "GET /account", CookieOf(s.Expect(Page(http.StatusCreated), form, Form, Navigation)))
			Equal(t, "another form", s.From("192.0.2.1", strings.Replace(form, "once=1", "once=2", 1), Form, Navigation) == Page(http.StatusCreated), false)
		})
	}
}

func TestATemporaryPasswordLeadsToItsChangeAndOn(t *testing.T) {
	s := NewSite(t, policytest.People+policytest.Account("ann", "mustChangePassword: true"))
	welcome := s.Expect(Page(http.StatusOK), "POST /_pinfold/login username=ann&password=seven+green+herons&next=/account", Form, Navigation)
	says(t, welcome, `href="/_pinfold/password?next=%2Faccount"`)
	form := "POST /_pinfold/password?next=%2Faccount current_password=seven+green+herons&new_password="
	// The first letter is a full-width s, which NFKC makes an ordinary one.
	says(t, s.Expect(Page(http.StatusBadRequest), form+"%EF%BD%93even+green+herons", Form, Navigation, CookieOf(welcome)), `name="new_password" aria-invalid`)
	says(t, s.Expect(Page(http.StatusOK), form+"nine+grey+herons", Form, Navigation, CookieOf(welcome)), `name="next" value="/account"`)
}
