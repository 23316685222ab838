package standalone_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestWhatHasLostItsGroundStaysEnded(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.People)
	scenario.Grounds(t, pf.Endpoint, func(yaml string) { pf.Write(t, "policy.yaml", yaml) }, func(string, string) {})
}

func TestAnIssuerThatLeavesDuringAStopTakesItsCredentialsForGood(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, scenario.WithPartner(t, policytest.People))
	ida := scenario.Partner("ida")
	token := e2e.Call("GET /account", e2e.Bearer(pf.Expect(t, e2e.Call("POST /_pinfold/tokens", ida).With(`{"name": "a"}`), e2e.Answered).Made().Token))
	ticket := e2e.Call("GET " + pf.Expect(t, e2e.Call("POST /_pinfold/tickets", ida).With(`{"url": "/shelf/desks/partner:ida/a"}`), e2e.Answered).Made().URL)
	pf.Expect(t, ticket, e2e.Allowed)
	for _, yaml := range []string{policytest.People, scenario.WithPartner(t, policytest.People)} {
		pf.Stop(t, syscall.SIGTERM)
		pf.Write(t, "policy.yaml", yaml)
		pf.Start(t)
		pf.Expect(t, token, "401 UNAUTHORIZED")
		pf.Expect(t, ticket, "401 UNAUTHORIZED")
	}
	pf.Expect(t, e2e.Call("GET /account", ida), e2e.Allowed)
}

func TestAPersonInManyGroupsMakesATokenAndAShare(t *testing.T) {
	t.Parallel()
	const grant = `{subjects: [{group: "system:authenticated"}], bucket: scans, root: "teams/$(user.group)", operations: [list, read, share]}`
	pf := e2e.Run(t, policytest.People+policytest.Object("PathGrant", "teams", grant))
	groups := make([]string, 300)
	for i := range groups {
		groups[i] = fmt.Sprint("g", i)
	}
	lena := e2e.Bearer(policytest.User("lena", time.Now().Unix(), groups...).JWT())
	token := pf.Expect(t, e2e.Call("POST /_pinfold/tokens", lena).With(`{"name": "a"}`), e2e.Answered).Made().Token
	pf.Expect(t, e2e.Call("GET /shelf/scans/teams/g299/a", e2e.Bearer(token)), e2e.Allowed)
	pf.Expect(t, e2e.Call("POST /_pinfold/shares", lena).With(`{"bucket": "scans", "root": "teams/g7", "link": true}`), e2e.Answered)
}
