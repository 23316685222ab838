package standalone_test

import (
	"fmt"
	"os"
	"path/filepath"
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

func TestASlipInAFileEndsNothingForGood(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, policytest.People)
	whole := policytest.Account("ada") + policytest.Object("Permit", "ada", `{subjects: [{user: "local:ada"}], role: admin}`)
	pf.Write(t, "ada.yaml", whole)
	pf.Start(t)
	ada := pf.Expect(t, login("ada", policytest.Password), e2e.Answered).Cookie()
	token := e2e.Call("GET /account", e2e.Bearer(pf.Expect(t, e2e.Call("POST /_pinfold/tokens", ada).With(`{"name": "a"}`), e2e.Answered).Made().Token))
	code := pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", ada).With("{}"), e2e.Answered).Made().Code
	for _, slip := range [][2]string{{"spec: {", "spec: ["}, {"username:", "usernme:"}, {"kind: Account", "kind: Acount"}, {`"local:", u`, "local, u"}} {
		pf.Write(t, "ada.yaml", policytest.Edit(t, whole, slip[0], slip[1]))
		pf.Await(t, token, "401 UNAUTHORIZED")
		pf.Write(t, "ada.yaml", whole)
		pf.Await(t, token, e2e.Allowed)
	}
	pf.Expect(t, e2e.Call("POST /_pinfold/signup").With(fmt.Sprintf(`{"username": "omar", "password": %q, "code": %q}`, policytest.Password, code)), e2e.Answered)
}

func TestAnIssuerThatReturnsAtOnceRevivesNoneOfManyLinks(t *testing.T) {
	t.Parallel()
	const count = 400
	pf := e2e.NewStandalone(t, scenario.WithPartner(t, policytest.People))
	e2e.Must(t, os.MkdirAll(filepath.Join(pf.StateDir, "objects"), 0o700))
	link := func(i int) string { return fmt.Sprintf("pfs_%043d", i) }
	for i := range count {
		spec := fmt.Sprintf(`{owner: "partner:ida", ownerIssuer: "partner:partner", bucket: desks, root: "partner:ida", linkHash: %q}`, policytest.TokenHash(link(i)))
		share := policytest.Edit(t, policytest.Object("Share", fmt.Sprint("s", i), spec), "metadata: {", "metadata: {namespace: library, labels: {pinfold.dev/made-by: library}, ")
		e2e.WriteFile(t, pf.StateDir, fmt.Sprintf("objects/share.s%d.yaml", i), []byte(share))
	}
	pf.Start(t)
	use := func(i int) e2e.Request { return e2e.Call("GET /shelf/desks/partner:ida/a?share=" + link(i)) }
	pf.Expect(t, use(0), e2e.Allowed)
	pf.Write(t, "policy.yaml", policytest.People)
	pf.Await(t, use(0), "401 UNAUTHORIZED")
	pf.Write(t, "policy.yaml", scenario.WithPartner(t, policytest.People))
	pf.Await(t, e2e.Call("GET /account", scenario.Partner("ida")), e2e.Allowed)
	for i := range count {
		pf.Expect(t, use(i), "401 UNAUTHORIZED")
	}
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
