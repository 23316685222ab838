package admin_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/store"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestMain(m *testing.M) { Main(m) }

const curator = `{"subject": {"user": "omar"}, "role": "curator"}`

var admin, omar = UserWith("lena", Claims{"roles": "admin"}), User("omar")

func signUp(username, code string) string {
	return fmt.Sprintf(`POST /_pinfold/signup {"username": %q, "password": %q, "code": %q}`, username, policytest.Password, code)
}

func TestEveryRouteTakesTheRole(t *testing.T) {
	s := NewSite(t, policytest.People)
	token := Bearer(s.Make("tokens", `{"name": "a", "scope": "write"}`, admin).Token)
	routes := 0
	for _, route := range s.Policy().Gate.Routes {
		if strings.Contains(route.Match, "/_pinfold/admin/") {
			line := strings.NewReplacer("{$}", "", "{id}", "a").Replace(route.Match)
			s.Expect("403 ROLE_REQUIRED", line, omar)
			s.Expect(Unauthorized, line, token)
			routes++
		}
	}
	Equal(t, "routes", routes, 27)
}

func TestAnAdministratorGivesOnlyWhatTheGateLists(t *testing.T) {
	s := NewSite(t, policytest.People+policytest.Account("ann")+policytest.Object("Permit", "boss", `{subjects: [{user: "local:boss"}], role: auditor}`))
	post := func(path, body string) string { return "POST /_pinfold/admin/" + path + " " + body }
	s.Run([]Example{
		{"an unlisted role", "403 ROLE_NOT_GRANTABLE", post("permits", strings.Replace(curator, "curator", "auditor", 1)), With(admin)},
		{"their own role", "403 ROLE_NOT_GRANTABLE", post("permits", strings.Replace(curator, "curator", "admin", 1)), With(admin)},
		{"an unlisted bucket", "403 BUCKET_NOT_ALLOWED", post("grants", `{"subject": {"user": "omar"}, "bucket": "desks", "root": "/"}`), With(admin)},
		{"an unlisted group", "403 INVITE_NOT_ALLOWED", post("invites", `{"groups": ["staff"]}`), With(admin)},
		{"a name in the policy", "403 INVITE_NOT_ALLOWED", post("invites", `{"username": "Boss"}`), With(admin)},
		{"an account's name", "409 ACCOUNT_EXISTS", post("invites", `{"username": "ann"}`), With(admin)},
		{"an applied Permit", NotFound, "DELETE /_pinfold/admin/permits/boss", With(admin)},
		{"an applied grant", NotFound, "DELETE /_pinfold/admin/grants/maps", With(admin)},
	})
}

func TestRolesAndRootsCountOnceAnswered(t *testing.T) {
	s := NewSite(t, policytest.People)
	for _, c := range []struct{ path, body, line, without string }{
		{"admin/permits", curator, "GET /staff", "403 ROLE_REQUIRED"},
		{"admin/grants", `{"subject": {"user": "omar"}, "bucket": "scans", "root": "a"}`, "GET /shelf/scans/a/b", NoGrant},
	} {
		id := s.Make(c.path, c.body, admin).ID
		s.Expect(Allowed, c.line, omar)
		Equal(t, "a repeat's ID", s.Make(c.path, c.body, admin).ID, id)
		Equal(t, "listed", len(Items[Made](s, c.path, admin)), 1)
		s.Expect(Deleted, "DELETE /_pinfold/"+c.path+"/"+id, admin)
		s.Expect(c.without, c.line, omar)
	}
}

func TestInvitesAndOpenSignUp(t *testing.T) {
	s := NewSite(t, policytest.People)
	invite := s.Make("admin/invites", `{"username": "dana", "groups": ["readers"]}`, admin)
	withdrawn := s.Make("admin/invites", `{}`, admin)
	Equal(t, "the URL", invite.URL, "http://library.test/_pinfold/signup?code="+invite.Code+"&username=dana")
	Equal(t, "a listed code", Items[Made](s, "admin/invites", admin)[0].Code, "")
	s.Expect(Deleted, "DELETE /_pinfold/admin/invites/"+withdrawn.ID, admin)
	s.Expect("403 INVITE_REQUIRED", signUp("eve", withdrawn.Code))
	s.Expect(Allowed, "GET /shelf/scans/maps/a", CookieOf(s.Expect(Created, signUp("dana", invite.Code))))

	s.Expect(Answered, `PATCH /_pinfold/admin/settings {"open_signup": true}`, admin)
	s.Expect(Created, signUp("finn", ""))
	s.Expect(Answered, `PATCH /_pinfold/admin/settings {"open_signup": false}`, admin)
	s.Expect("403 INVITE_REQUIRED", signUp("gus", ""))
}

func TestUsersAreSignedOutDisabledAndEnabled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSite(t, policytest.People+policytest.Object("Revocation", "barred", "{user: barred, disabled: true}"))
		stream := s.Stream("GET /events", omar)
		s.Expect(Answered, "POST /_pinfold/admin/users/omar/disable", admin)
		Equal(t, "the stream", stream(), "ACCOUNT_DISABLED")
		s.Submit(http.StatusOK, "admin/", "do=enable&id=omar", admin)
		s.Expect(Allowed, "GET /account", omar)
		s.Expect(Answered, "POST /_pinfold/admin/users/omar/sign-out", admin)
		s.Expect(SignedOut, "GET /account", omar)

		s.Expect(Answered, "POST /_pinfold/admin/users/barred/enable", admin)
		s.Expect("403 ACCOUNT_DISABLED", "GET /account", User("barred"))
	})
}

func TestTheHistorySaysWhoDidWhatToWhom(t *testing.T) {
	s := NewSite(t, policytest.People)
	s.Make("admin/permits", curator, admin)
	s.Expect("403 INSUFFICIENT_SCOPE", `POST /_pinfold/tokens {"name": "a", "scope": "full"}`, omar)
	s.Make("tokens", `{"name": "a"}`, User("noor"))
	type event struct{ Event, Outcome, Subject, Target string }
	for query, want := range map[string]string{
		"event=permit_grant": "[{permit_grant success lena omar}]",
		"outcome=failure":    "[{token_create failure omar omar}]",
		"user=omar":          "[{token_create failure omar omar} {permit_grant success lena omar}]",
		"after=2":            "[{token_create success noor noor}]",
		"user=oma":           "[]",
		"event=permit_grant,token_create&outcome=success": "[{token_create success noor noor} {permit_grant success lena omar}]",
	} {
		Equal(t, query, fmt.Sprint(Items[event](s, "admin/audit?"+query, admin)), want)
	}
	s.Expect(Answered, `POST /_pinfold/admin/users/omar/sign-out {"include_tokens": true}`, admin)
	s.Expect(SignedOut, "GET /shelf/desks/lena/a", User("noor"))
	s.Shows(s.Expect(Page(http.StatusOK), "GET /_pinfold/admin/?page=history", admin), "5 events", "lena gave the role curator to omar.",
		"omar tried to make a token, but that is not allowed.", "lena signed omar out everywhere, along with their tokens", "!omar was signed out",
		"noor was signed out everywhere, because they reached outside their folders.")
}

func TestAKeeperHasTheSameWithTheSameLimits(t *testing.T) {
	s := NewSite(t, policytest.People+policytest.Object("Permit", "keeper", "{subjects: [{user: 'system:daemon'}], role: keeper}"))
	post := func(credential, body string) int {
		req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/admin/v1/people/permits", strings.NewReader(body))
		req.Header.Set("Authorization", strings.TrimPrefix(credential, "authorization: "))
		req.Header.Set("Content-Type", "application/json")
		answer := httptest.NewRecorder()
		s.Admin().ServeHTTP(answer, req)
		return answer.Code
	}
	keeper := s.DaemonBearer()
	Equal(t, "a user", post(admin, curator), http.StatusUnauthorized)
	Equal(t, "an unlisted role", post(keeper, strings.Replace(curator, "curator", "auditor", 1)), http.StatusForbidden)
	Equal(t, "a listed one", post(keeper, curator), http.StatusCreated)
	s.Expect(Allowed, "GET /staff", omar)
}

func TestAnAccountIsDisabledInAnyLetterCase(t *testing.T) {
	s := NewSite(t, policytest.People+policytest.Account("dana"))
	session := s.SignIn("dana")
	s.Expect(Answered, "POST /_pinfold/admin/users/local:DANA/disable", UserWith("ada", Claims{"roles": "admin"}))
	s.Expect("403 ACCOUNT_DISABLED", "GET /account", session)
}

func TestWhoeverCanSignInCanBeStopped(t *testing.T) {
	s := NewSite(t, policytest.People+policytest.Object("Permit", "keeper", "{subjects: [{user: 'system:daemon'}], role: keeper}"))
	keeper := strings.TrimPrefix(s.DaemonBearer(), "authorization: ")
	path := func(id, action string) string {
		return "users/" + strings.ReplaceAll(url.PathEscape(id), ".", "%2E") + "/" + action
	}
	ways := map[string]func(id, action string){
		"route": func(id, action string) { s.Expect(Answered, "POST /_pinfold/admin/"+path(id, action), admin) },
		"page": func(id, action string) {
			s.Submit(http.StatusOK, "admin/", "confirmed=yes&do="+action+"&id="+id, admin)
		},
		"admin address": func(id, action string) {
			req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/admin/v1/people/"+path(id, action), nil)
			req.Header.Set("Authorization", keeper)
			s.Admin().ServeHTTP(httptest.NewRecorder(), req)
		},
	}
	for _, id := range []string{"omar ", " omar", "omar\u00a0", " ", "https://idp.test/omar", "..", "a\\..;b", "%6Fmar"} {
		for way, do := range ways {
			s.Now++
			user := UserAt(s.Now, id)
			s.Expect(Answered, "POST /_pinfold/session", user)
			for _, step := range [][2]string{{"disable", "403 ACCOUNT_DISABLED"}, {"enable", Allowed}, {"sign-out", SignedOut}} {
				do(id, step[0])
				Equal(t, fmt.Sprintf("%q after %s by the %s", id, step[0], way), s.From("192.0.2.1", "GET /account", user), step[1])
				s.Expect(Allowed, "GET /account", omar)
			}
		}
	}
	s.Expect(Malformed, "POST /_pinfold/admin/users/../disable", admin)
}

func TestAFloodIsLeftOutOfTheHistoryButNotOfTheLog(t *testing.T) {
	const requests = 300
	for _, tc := range []struct {
		name, event string
		send        func(s *Site, n int)
	}{
		{"one user's refusals", "share_create", func(s *Site, _ int) { s.Expect(Malformed, "POST /_pinfold/shares {}", omar) }},
		{"many users' refusals", "share_create", func(s *Site, n int) { s.Expect(Malformed, "POST /_pinfold/shares {}", User(fmt.Sprint("user", n))) }},
		{"one user's successes", "token_revoke_all", func(s *Site, _ int) {
			s.Now++
			s.Expect(Deleted, "DELETE /_pinfold/tokens", omar)
		}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := NewSite(t, policytest.People)
			for n := range requests {
				tc.send(s, n)
			}
			s.Expect("401 INVALID_CREDENTIALS", Login("nobody", "guess"))
			s.Make("tokens", `{"name": "a"}`, User("noor"))
			Equal(t, "the flood is cut short", len(Items[struct{}](s, "admin/audit?limit=1000&event="+tc.event, admin)) <= 100, true)
			for _, event := range []string{"login", "token_create"} {
				Equal(t, "others' events: "+event, len(Items[struct{}](s, "admin/audit?event="+event, admin)), 1)
			}
			Equal(t, "lines in the log", len(s.AuditLines(tc.event)), requests)
		})
	}
}

func TestStrangersAddLittleToTheHistory(t *testing.T) {
	for network, want := range map[string]int{"2001:db8::%x": 20, "2001:db8:%x::": 100} {
		s := NewSite(t, policytest.People)
		for n := range 300 {
			s.Audit.Event(&audit.Entry{Event: audit.EventLogin, Outcome: audit.OutcomeFailure, Time: s.Clock(), ClientIP: fmt.Sprintf(network, n)})
		}
		Equal(t, "events from "+network, len(Items[struct{}](s, "admin/audit?limit=1000", admin)), want)
	}
}

func TestAnAdministratorListsAndEndsAnyonesShares(t *testing.T) {
	s := NewSite(t, policytest.People)
	given := s.Make("shares", `{"bucket": "desks", "root": "omar", "to": {"user": "noor"}}`, omar)
	s.Make("shares", `{"bucket": "desks", "root": "pia", "link": true}`, User("pia"))
	for query, want := range map[string]string{"": "[{pia} {omar}]", "omar": "[{omar}]", "noor": "[{omar}]"} {
		Equal(t, "the Shares of "+query, fmt.Sprint(Items[struct{ Owner string }](s, "admin/shares?user="+query, admin)), want)
	}
	Equal(t, "the page has it", strings.Contains(string(s.Expect(Page(http.StatusOK), "GET /_pinfold/admin/?page=shares", admin).Body), given.ID), true)
	s.Expect(Allowed, "GET /shelf/desks/omar/a", User("noor"))
	s.Expect(Deleted, "DELETE /_pinfold/admin/shares/"+given.ID, admin)
	s.Expect("403 PATH_OUTSIDE_ROOT", "GET /shelf/desks/omar/a", User("noor"))
	Equal(t, "what is left", len(Items[Made](s, "admin/shares", admin)), 1)
	s.Expect(NotFound, "DELETE /_pinfold/admin/shares/other", admin)
}

func TestWhatAdministratorsDidOutlastsAnyFlood(t *testing.T) {
	s := NewSite(t, policytest.People)
	flood := func() {
		for n := range store.MaxEvents {
			s.Audit.Event(&audit.Entry{Event: audit.EventSignUp, Outcome: audit.OutcomeSuccess, Time: s.Clock(), Subject: fmt.Sprint("user", n)})
		}
	}
	s.Make("admin/permits", curator, admin)
	s.Expect(Answered, "POST /_pinfold/admin/users/omar/sign-out", admin)
	for _, when := range []string{"before they are saved", "in the store"} {
		flood()
		Equal(t, "the events, after a flood "+when, fmt.Sprint(Items[struct{ Event string }](s, "admin/audit?user=omar", admin)), "[{session_revoke_all} {sign_out} {permit_grant}]")
	}
}
