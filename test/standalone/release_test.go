package standalone_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/testing/released"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestTheReleaseAndThisTreeShareARedis(t *testing.T) {
	t.Parallel()
	yaml := policytest.Edit(t, policytest.Stateful(t), "{maxPerUser: 2}", "{maxPerUser: 2, secretRef: {name: library, key: tickets}}")
	yaml = policytest.WithSettings(t, yaml, "store: {redis: {address: '"+e2e.StartRedis(t).Address+"'}}")
	old := e2e.NewStandalone(t, yaml)
	old.Program = filepath.Join(released.Dir(t, released.Latest), "pinfold")
	old.Start(t)
	current := e2e.Run(t, yaml)

	for _, pair := range [][2]*e2e.Standalone{{old, current}, {current, old}} {
		here, there := pair[0], pair[1]
		user := scenario.NewUser()
		open := func(at *e2e.Standalone) string {
			return at.Expect(t, as(user, "POST /_pinfold/session"), e2e.Answered).Cookie()
		}
		first := open(here)
		stream := here.Stream(t, e2e.Call("GET /events", first))
		second := open(there)
		there.Expect(t, e2e.Call("GET /account", first), e2e.Allowed)
		third := open(there)
		stream.AwaitCut(t)
		here.Expect(t, e2e.Call("GET /account", first), "401 UNAUTHORIZED")

		stream = there.Stream(t, e2e.Call("GET /events", second))
		here.Expect(t, e2e.Call("DELETE /_pinfold/session", second), e2e.Answered)
		stream.AwaitCut(t)

		search := e2e.Call("GET /search", third)
		here.Expect(t, search, e2e.Allowed)
		here.Expect(t, search, e2e.Allowed)
		there.Expect(t, search, "429 RATE_LIMITED")

		refresh := e2e.Call("POST /refresh").With(`{"token": "` + string(here.Endpoint) + `"}`)
		here.Expect(t, refresh, e2e.Allowed)
		there.Expect(t, refresh, "401 REFRESH_TOKEN_USED")
	}
}

// TestARollbackOpensNothingMore has the latest release open a state directory that this tree wrote, and then this tree open it again.
func TestARollbackOpensNothingMore(t *testing.T) {
	t.Parallel()
	s := &scribe{Standalone: e2e.Run(t, policytest.Edit(t, policytest.People, "openSignUp: true", "resetPasswords: true")), t: t}
	bootstrap := fmt.Sprintf(`{"token": %q, "username": "ada", "password": %q}`, strings.TrimSpace(string(e2e.ReadFile(t, s.StateDir, "bootstrap-token"))), policytest.Password)
	ada := s.do("POST bootstrap", bootstrap).Cookie()
	lena := s.signUp("lena", s.invite(ada).Code)
	token, _ := s.token(lena)
	link, _ := s.link(lena)
	s.do("POST shares", `{"to": {"user": "noor"}, `+townRoot+"}", lena)
	locked := s.do("POST shares", `{"link": true, "password": "otter", `+townRoot+"}", lena).Made().Secret
	box := s.do("POST shares", `{"link": true, "bucket": "desks", "root": "local:lena/in", "operations": ["create"]}`, lena).Made().Secret
	ended, endedID := s.link(lena)
	s.do("DELETE shares/"+endedID, "", lena)
	invite := s.invite(ada).Code
	_, reset, _ := strings.Cut(s.do("POST admin/users/local:lena/reset", "", ada).Made().URL, "code=")
	s.do("POST admin/grants", `{"subject": {"user": "omar"}, `+townRoot+"}", ada)
	s.do("POST admin/users/ida/disable", "", ada)
	ben := lastingJWT("ben")
	s.do("DELETE sessions", "", ben)

	kept := []released.Request{
		held("a session", townMap, lena), held("a grant", townMap, lastingJWT("omar")), held("a role", "GET /_pinfold/admin/permits", ada),
		posted("a password", "/_pinfold/login", login("lena", policytest.Password).Body),
	}
	suspended := []released.Request{held("a token", townMap, token), held("a link", link), held("a drop box", "PUT /shelf/desks/local:lena/in/a?share="+box)}
	share := held("a share", townMap, lastingJWT("noor"))
	restart := func(program string) {
		s.Stop(t, syscall.SIGTERM)
		s.Program = program
		s.Start(t)
		s.expect(http.StatusOK, kept...)
		s.expect(http.StatusUnauthorized, held("an ended link", ended), held("a secret alone", townMap+"?share="+locked), held("a sign-out", whoAmI, ben))
		s.expect(http.StatusForbidden, held("a disabled user", whoAmI, lastingJWT("ida")), posted("a reset's code", "/_pinfold/signup", signUpBody("tove", reset)))
	}

	s.Stop(t, syscall.SIGTERM)
	s.Write(t, "policy.yaml", policytest.People)
	restart(filepath.Join(released.Dir(t, released.Latest), "pinfold"))
	s.expect(http.StatusUnauthorized, suspended...)
	s.expect(http.StatusForbidden, share, posted("an invite", "/_pinfold/signup", signUpBody("tove", invite)))

	restart(e2e.Program(t, "pinfold"))
	s.expect(http.StatusOK, append(suspended, share)...)
	s.signUp("tove", invite)
}
