package account_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestMain(m *testing.M) { Main(m) }

const (
	unavailable = "503 UNAVAILABLE"

	wrong  = "401 INVALID_CREDENTIALS"
	change = `POST /_pinfold/password {"current_password": "` + policytest.Password + `", "new_password": "nine grey herons"}`
	maps   = "GET /shelf/scans/maps/a"
)

var withAnn = policytest.People + policytest.Account("ann", "email: Ann@library.test", "groups: [readers]")

func TestALoginTakesTheNameOrTheEmailInAnyCase(t *testing.T) {
	s := NewSite(t, withAnn)
	for _, name := range []string{"ann", " ANN ", "aNN@Library.test"} {
		Equal(t, "the subject", s.Expect(Allowed, maps, s.SignIn(name)).Forward.Set.First("x-pinfold-subject"), "local:ann")
	}
}

func TestAnUnknownNameIsAWrongPassword(t *testing.T) {
	s := NewSite(t, withAnn)
	Equal(t, "the answer", fmt.Sprint(s.Expect(wrong, Login("my-own-password", "guess"))), fmt.Sprint(s.Expect(wrong, Login("ann", "guess"))))
	Equal(t, "audited failures", len(s.AuditLines(audit.EventLogin)), 2)
	Equal(t, "what was typed is logged", strings.Contains(s.Audited.String()+s.Logged.String(), "my-own-password"), false)
}

func TestGuessesAreLimited(t *testing.T) {
	s := NewSite(t, withAnn)
	t.Run("by address, which no success clears", func(t *testing.T) {
		for i := range 4 {
			s.Expect(wrong, Login(fmt.Sprint("other", i), "guess"))
		}
		s.SignIn("ann")
		s.Expect("403 INVITE_REQUIRED", `POST /_pinfold/signup {"username": "bob", "password": "nine grey herons"}`)
		Equal(t, "Retry-After", s.Expect(Limited, Login("ann", policytest.Password)).Headers.First("retry-after"), "900")
	})
	t.Run("by account, known or not", func(t *testing.T) {
		for n, names := range [][]string{{"ann", "ann@library.test"}, {"nobody", "NOBODY"}} {
			for i := range 10 {
				Equal(t, "a guess", s.From(fmt.Sprintf("203.0.%d.%d", n, i), Login(names[i%2], "guess")), wrong)
			}
			Equal(t, "one more", s.From("192.0.2.1", Login(names[0], policytest.Password)), Limited)
		}
		s.Now += 30*60 + 1
		s.SignIn("ann")
	})
}

func TestAnotherSiteCannotSignItsVisitorIn(t *testing.T) {
	s := NewSite(t, withAnn)
	for _, line := range []string{Login("ann", policytest.Password), "POST /_pinfold/signup {}", "POST /_pinfold/bootstrap {}", "POST /_pinfold/logout"} {
		s.Expect("403 ORIGIN_NOT_ALLOWED", line, "origin: https://shop.test")
	}
}

func TestAChangeOfPasswordEndsAllThatRestedOnTheOld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSite(t, withAnn)
		laptop := s.SignIn("ann")
		phone := s.SignIn("ann")
		token := Bearer(s.Make("tokens", `{"name": "a"}`, laptop).Token)
		link := s.Make("shares", `{"bucket": "scans", "root": "maps", "link": true}`, laptop).Secret
		stream := s.Stream("GET /events", phone)
		s.Expect(wrong, strings.Replace(change, "seven", "eight", 1), laptop)
		s.Expect(Malformed, strings.Replace(change, "nine grey ", "", 1), laptop)
		s.Expect(Unauthorized, change, token)
		Equal(t, "the stream so far", stream(), "open")

		s.Expect(Answered, change, laptop)
		Equal(t, "the stream is open", stream() == "open", false)
		for _, credential := range []string{laptop, phone, token} {
			s.Expect(Unauthorized, maps, credential)
		}
		s.Expect(Unauthorized, maps+"?share="+link)
		s.Expect(wrong, Login("ann", policytest.Password))
		s.Expect(Allowed, maps, CookieOf(s.Expect(Answered, Login("ann", "nine grey herons"))))
	})
}

func TestAPasswordThatMustChangeOpensNothingElse(t *testing.T) {
	s := NewSite(t, withAnn)
	session := s.SignIn("ann")
	token := Bearer(s.Make("tokens", `{"name": "a"}`, session).Token)
	s.Apply(policytest.People + policytest.Account("ann", "mustChangePassword: true"))
	s.Expect("403 PASSWORD_CHANGE_REQUIRED", "GET /account", token)
	s.Expect("403 PASSWORD_CHANGE_REQUIRED", "GET /_pinfold/me", session)
	s.Expect(Page(http.StatusOK), "GET /_pinfold/password", session)
	s.Expect("400 VALIDATION_ERROR", strings.Replace(change, "nine grey herons", policytest.Password, 1), session)
	s.Expect(Answered, change, session)
	s.Expect(Allowed, "GET /account", CookieOf(s.Expect(Answered, Login("ann", "nine grey herons"))))
}

func TestSessionsFollowTheirAccount(t *testing.T) {
	s := NewSite(t, withAnn)
	session := s.SignIn("ann")
	token := Bearer(s.Make("tokens", `{"name": "a"}`, session).Token)
	for _, step := range []struct{ yaml, want string }{
		{withAnn, Allowed},
		{policytest.People + policytest.Account("ann"), NoGrant},
		{policytest.People, Unauthorized},
	} {
		s.Apply(step.yaml)
		s.Expect(step.want, maps, session)
		s.Expect(step.want, maps, token)
	}
	s.Apply(withAnn)
	s.Expect(Unauthorized, maps, session)

	s.Now++
	session = s.SignIn("ann")
	s.Apply(policytest.Edit(t, withAnn, policytest.PasswordHash, password.New("reset by an administrator")))
	s.Expect(Unauthorized, maps, session)
}

func TestNoIssuerSpeaksForAnAccount(t *testing.T) {
	s := NewSite(t, withAnn)
	s.Expect(Unauthorized, "GET /account", User("local:ann"))
	s.Expect(NoGrant, maps, User("lena", "local:readers"))
}

func TestAWeakHashIsReplacedAtLogin(t *testing.T) {
	const weak = "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4"
	s := NewSite(t, policytest.Edit(t, withAnn, policytest.PasswordHash, weak))
	stored := func() string { return s.Store.Objects().Accounts[0].Spec.PasswordHash }
	s.Store.CrashAfter(0)
	s.Expect(Allowed, maps, CookieOf(s.Expect(Answered, Login("ann", "password"))))
	Equal(t, "the hash, while nothing can be stored", stored(), weak)

	s.Store.Fail = nil
	s.Expect(Allowed, maps, CookieOf(s.Expect(Answered, Login("ann", "password"))))
	hash, err := password.Parse(stored())
	e2e.Must(t, err)
	Equal(t, "the new hash is sound", !hash.IsWeak() && hash.Matches("password"), true)
}

func TestTheFirstAccountIsTheAdministrators(t *testing.T) {
	s := NewSite(t, policytest.People)
	token, _ := s.Store.BootstrapToken(t.Context())
	form := "POST /_pinfold/bootstrap username=root&password=nine+grey+herons&next=/account&token="
	says(t, s.Expect(Page(http.StatusOK), "GET /_pinfold/bootstrap"), `name="next" value="/_pinfold/"`)
	s.Expect(Page(http.StatusUnauthorized), form+"guess", Form, Navigation)
	s.Expect(Answered, "GET /_pinfold/admin/accounts", CookieOf(s.Expect(Page(http.StatusCreated), form+token, Form, Navigation)))
	s.Expect(NotFound, form+token, Form)
	s.Expect(NotFound, "GET /_pinfold/bootstrap")
}

func TestAnEmailThatWasOnlyTypedOpensNothing(t *testing.T) {
	grant := policytest.Object("PathGrant", "mail", `{subjects: [{email: "local:boss@library.test"}], bucket: scans, root: maps}`)
	s := NewSite(t, policytest.Edit(t, policytest.People, "signUp: Invite", "signUp: Open")+grant)
	s.Expect(NoGrant, maps, CookieOf(s.Expect(Created, `POST /_pinfold/signup {"username": "eve", "password": "nine grey herons", "email": "boss@library.test"}`)))
}

func TestACookieThatABrowserWouldDropIsNamed(t *testing.T) {
	s := NewSite(t, withAnn)
	page := s.Expect(Page(http.StatusBadRequest), "POST /_pinfold/login username=ann&password=a", Form, Navigation, "origin: http://library.test")
	Equal(t, "the page names the setting", strings.Contains(string(page.Body), "sessions.cookie.insecure"), true)
}

func TestPeopleBehindOneAddressSignInTogether(t *testing.T) {
	s := NewSite(t, policytest.Edit(t, policytest.People, "signUp: Invite", "signUp: Invite, limits: {address: {failures: 1}}")+policytest.Account("dana"))
	var logins sync.WaitGroup
	for range 3 {
		logins.Go(func() { Equal(t, "a login", s.From("192.0.2.1", Login("dana", policytest.Password)), Answered) })
	}
	logins.Wait()
}

var withOpenSignUp = strings.Replace(policytest.People, "signUp: Invite", "signUp: Open", 1)

func signUp(username, email, code string) string {
	return fmt.Sprintf(`POST /_pinfold/signup {"username": %q, "email": %q, "code": %q, "password": %q}`, username, email, code, policytest.Password)
}

func says(t *testing.T, answer response.Response, words string) {
	t.Helper()
	if !strings.Contains(string(answer.Body), words) {
		t.Errorf("the answer does not say %q: %s", words, answer.Body)
	}
}

func TestStrangersCannotKeepAnOwnerFromChangingTheirPassword(t *testing.T) {
	s := NewSite(t, policytest.Edit(t, withAnn, "signUp: Invite", "signUp: Invite, limits: {account: {failures: 2}}"))
	owner := s.SignIn("ann")
	stolen := s.SignIn("ann")
	for _, want := range []string{wrong, wrong, Limited} {
		Equal(t, "a stranger's login", s.From("192.0.2.1", Login("ann", "guess")), want)
		Equal(t, "a thief's change", s.From("192.0.2.2", strings.Replace(change, "seven", "eight", 1), stolen), want)
	}
	s.Expect(Answered, change, owner)
}

func TestAnAddressMakesOnlySoManyAccountsUninvited(t *testing.T) {
	s := NewSite(t, policytest.Edit(t, withOpenSignUp, "signUp: Open", "signUp: Open, limits: {address: {failures: 1}}"))
	for i := range 4 {
		s.Expect(Created, signUp(fmt.Sprint("user", i), "", ""))
	}
	s.Expect(Limited, signUp("fifth", "", " "))
	Equal(t, "from another address", s.From("192.0.2.1", signUp("other", "", "")), Created)
	s.Expect(Created, signUp("invited", "", s.Make("admin/invites", "{}", UserWith("ada", Claims{"roles": "admin"})).Code))
}

func TestAnInvitedEmailSignsInWhoeverTypedItBefore(t *testing.T) {
	s := NewSite(t, withOpenSignUp)
	s.Expect(Created, signUp("eve", "dana@library.test", ""))
	invite := s.Make("admin/invites", `{"email": "dana@library.test"}`, UserWith("ada", Claims{"roles": "admin"}))
	s.Expect(Created, signUp("dana", "dana@library.test", invite.Code))
	for name, user := range map[string]string{"dana@library.test": "local:dana", "eve": "local:eve"} {
		Equal(t, "the subject", s.Expect(Allowed, "GET /account", s.SignIn(name)).Forward.Set.First("x-pinfold-subject"), user)
	}
}

func TestASignUpThatGetsNoSessionSaysThatTheAccountIsMade(t *testing.T) {
	s := NewSite(t, policytest.Edit(t, withOpenSignUp, "  trustedProxies:", fmt.Sprintf("  store: {redis: {address: %q}}\n  trustedProxies:", closedAddress(t))))
	token, _ := s.Store.BootstrapToken(t.Context())
	says(t, s.Expect(Page(http.StatusServiceUnavailable), "POST /_pinfold/bootstrap username=root&password=nine+grey+herons&token="+token, Form, Navigation), "account has been made")
	says(t, s.Expect(unavailable, signUp("dana", "", "")), "account has been made")
	Equal(t, "the event", s.AuditLines(audit.EventSignUp)[0].Outcome, audit.OutcomeSuccess)
}

// closedAddress returns one on loopback where nothing listens.
func closedAddress(t *testing.T) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	e2e.Must(t, err)
	e2e.Must(t, listener.Close())
	return listener.Addr().String()
}

func TestAWriteThatFailsHalfwaySaysWhatMayHaveHappened(t *testing.T) {
	for _, tc := range []struct {
		name             string
		err              error
		signUp, password string
	}{
		{"the answer is lost", errors.New("the connection broke"), "account may or may not", "password may or may not"},
		{"the policy does not come back", nil, "account has been made", "password has changed"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := NewSite(t, withOpenSignUp+policytest.Account("ann"))
				session := s.SignIn("ann")
				s.Writer.Send = func(ctx context.Context, change *writes.Request) (writes.Reply, error) {
					reply, err := s.Store.Registrar().Apply(ctx, change)
					return reply, cmp.Or(err, tc.err)
				}
				says(t, s.Expect(unavailable, signUp("dana", "", "")), tc.signUp)
				says(t, s.Expect(unavailable, change, session), tc.password)
				Equal(t, "signed out", s.SignOuts.Lookup("local:ann").TokenCutOff > 0, tc.err == nil)
			})
		})
	}
}
