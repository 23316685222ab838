package standalone_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// operatorsToken is an APIToken that an operator has written for local:ada, with a request that uses it.
func operatorsToken() (string, e2e.Request) {
	secret := policytest.Token("ada")
	spec := fmt.Sprintf(`{hash: %q, owner: "local:ada", scope: read, issuedAt: "2020-01-01T00:00:00Z"}`, policytest.TokenHash(secret))
	return policytest.Object("APIToken", "ada", spec), e2e.Call("GET /account", e2e.Bearer(secret))
}

// claim signs up with an invite's code.
func claim(code string) e2e.Request {
	return e2e.Call("POST /_pinfold/signup").With(fmt.Sprintf(`{"username": "omar", "password": %q, "code": %q}`, policytest.Password, code))
}

func TestASlipInAFileEndsNothingForGood(t *testing.T) {
	t.Parallel()
	written, writtenToken := operatorsToken()
	pf := e2e.NewStandalone(t, policytest.People+written)
	whole := policytest.Account("ada", "groups: [readers]") + policytest.Object("Permit", "ada", `{subjects: [{user: "local:ada"}], role: admin}`)
	pf.Write(t, "ada.yaml", whole)
	pf.Start(t)
	ada := pf.Expect(t, login("ada", policytest.Password), e2e.Answered).Cookie()
	token := e2e.Call("GET /shelf/scans/maps/a", e2e.Bearer(pf.Expect(t, e2e.Call("POST /_pinfold/tokens", ada).With(`{"name": "a"}`), e2e.Answered).Made().Token))
	code := pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", ada).With("{}"), e2e.Answered).Made().Code

	pf.Write(t, "ada.yaml", policytest.Edit(t, whole, "role: admin", "role: admin, expireAt: soon"))
	pf.Await(t, e2e.Call("GET /_pinfold/admin/invites", ada), "403 ROLE_REQUIRED")
	pf.Expect(t, claim(code), "403 INVITE_REQUIRED")
	for _, slip := range [][2]string{{"spec: {", "spec: ["}, {"username:", "usernme:"}, {"kind: Account", "kind: Acount"}, {`"local:", u`, "local, u"}, {"groups:", "group:"}} {
		pf.Write(t, "ada.yaml", policytest.Edit(t, whole, slip[0], slip[1]))
		pf.Await(t, token, "401 UNAUTHORIZED")
		pf.Expect(t, writtenToken, "401 UNAUTHORIZED")
		pf.Write(t, "ada.yaml", whole)
		pf.Await(t, token, e2e.Allowed)
		pf.Expect(t, writtenToken, e2e.Allowed)
	}
	pf.Expect(t, claim(code), e2e.Answered)
}

func TestACopyThatKeepsItsNameEndsNothingForGood(t *testing.T) {
	t.Parallel()
	account := policytest.Account("ada")
	permit := policytest.Object("Permit", "ada", `{subjects: [{user: "local:ada"}], role: admin}`)
	pf := e2e.Run(t, policytest.People+account+permit)
	ada := pf.Expect(t, login("ada", policytest.Password), e2e.Answered).Cookie()
	token := e2e.Call("GET /account", e2e.Bearer(pf.Expect(t, e2e.Call("POST /_pinfold/tokens", ada).With(`{"name": "a"}`), e2e.Answered).Made().Token))
	code := pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", ada).With("{}"), e2e.Answered).Made().Code

	// The copy's file is read first.
	pf.Write(t, "copy.yaml", policytest.Edit(t, permit, "local:ada", "local:bob"))
	pf.Await(t, e2e.Call("GET /_pinfold/admin/invites", ada), "403 ROLE_REQUIRED")
	pf.Expect(t, claim(code), "403 INVITE_REQUIRED")
	pf.Write(t, "copy.yaml", policytest.Edit(t, account, "username: ada", "username: bob"))
	pf.Await(t, token, "401 UNAUTHORIZED")
	pf.Expect(t, claim(code), "403 INVITE_REQUIRED")
	pf.Remove(t, "copy.yaml")
	pf.Await(t, token, e2e.Allowed)
	pf.Expect(t, claim(code), e2e.Answered)
}

func TestARevocationWithAnothersNameEndsAnInvite(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.People+policytest.Object("Revocation", "ban", "{user: mallory, disabled: true}"))
	lena := e2e.Bearer(policytest.User("lena", time.Now().Unix()).With(policytest.Claims{"roles": "admin"}).JWT())
	code := pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", lena).With("{}"), e2e.Answered).Made().Code
	pf.Write(t, "second.yaml", policytest.Object("Revocation", "ban", "{user: lena, disabled: true}"))
	pf.Await(t, e2e.Call("GET /account", lena), "403 ACCOUNT_DISABLED")
	pf.Expect(t, claim(code), "403 INVITE_REQUIRED")
}

func TestABrokenFileKeepsNoInviteOfADisabledMaker(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, policytest.People)
	pf.Write(t, "notes.yaml", "a: [")
	pf.Start(t)
	lena := e2e.Bearer(policytest.User("lena", time.Now().Unix()).With(policytest.Claims{"roles": "admin"}).JWT())
	code := pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", lena).With("{}"), e2e.Answered).Made().Code
	pf.Write(t, "ban.yaml", policytest.Object("Revocation", "lena", "{user: lena, disabled: true}"))
	pf.Await(t, e2e.Call("GET /account", lena), "403 ACCOUNT_DISABLED")
	pf.Remove(t, "ban.yaml")
	pf.Await(t, e2e.Call("GET /account", lena), e2e.Allowed)
	pf.Expect(t, claim(code), "403 INVITE_REQUIRED")
}

func TestAPrefixThatAnotherGateContestsHoldsAnInviteUp(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.People)
	lena := e2e.Bearer(policytest.User("lena", time.Now().Unix()).With(policytest.Claims{"roles": "admin"}).JWT())
	code := pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", lena).With("{}"), e2e.Answered).Made().Code
	pf.Write(t, "wiki.yaml", policytest.Object("Gate", "wiki", "{identity: {issuers: [{issuer: 'https://other.test', audiences: [a]}]}, routes: [{match: GET /}]}"))
	pf.Await(t, e2e.Call("GET /account", lena), "401 UNAUTHORIZED")
	pf.Expect(t, claim(code), "403 INVITE_REQUIRED")
	pf.Remove(t, "wiki.yaml")
	pf.Await(t, e2e.Call("GET /account", lena), e2e.Allowed)
	pf.Expect(t, claim(code), e2e.Answered)
}

func TestAnotherGatesEntryWithoutAnIssuerContestsNoPrefix(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, policytest.People+policytest.Object("Gate", "wiki", "{identity: {issuers: [{audiences: [a]}]}, routes: [{match: GET /}]}"))
	pf.Flags = []string{"--gate", "library"}
	pf.Start(t)
	lena := e2e.Bearer(policytest.User("lena", time.Now().Unix()).With(policytest.Claims{"roles": "admin"}).JWT())
	pf.Expect(t, claim(pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", lena).With("{}"), e2e.Answered).Made().Code), e2e.Answered)
}

func TestAnOperatorsTokenEndsWithItsAccountAtAGateWithoutAccounts(t *testing.T) {
	t.Parallel()
	written, token := operatorsToken()
	pf := e2e.NewStandalone(t, policytest.People+written+policytest.Account("ada"))
	pf.Write(t, "wiki.yaml", policytest.Object("Gate", "wiki", `{accounts: {prefix: "local:"}, routes: [{match: GET /}]}`))
	pf.Flags = []string{"--gate", "library"}
	pf.Start(t)
	pf.Expect(t, token, e2e.Allowed)
	pf.Write(t, "policy.yaml", policytest.Edit(t, policytest.People, `  accounts: {prefix: "local:", signUp: Invite}`+"\n", "")+written)
	pf.Await(t, token, "401 FORCE_LOGGED_OUT")
}

func TestAPasswordThatChangesDuringAStopTakesItsSessionsInRedisForGood(t *testing.T) {
	t.Parallel()
	whole := policytest.WithSettings(t, policytest.People, "store: {redis: {address: '"+e2e.StartRedis(t).Address+"'}}") + policytest.Account("ada")
	pf := e2e.Run(t, whole)
	session := e2e.Call("GET /account", pf.Expect(t, login("ada", policytest.Password), e2e.Answered).Cookie())
	pf.Expect(t, session, e2e.Allowed)
	for _, yaml := range []string{policytest.Edit(t, whole, policytest.PasswordHash, password.New("reset by hand")), whole} {
		pf.Stop(t, syscall.SIGTERM)
		pf.Write(t, "policy.yaml", yaml)
		pf.Start(t)
		pf.Expect(t, session, "401 UNAUTHORIZED")
	}
	e2e.Eventually(t, func() error {
		return pf.Send(e2e.Call("GET /account", pf.Send(login("ada", policytest.Password)).Cookie())).Is(e2e.Allowed)
	})
}

func TestATokenThatIsMadeRightAfterACutOffWorks(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.People)
	e2e.Pinfold(t, "revoke", "lena", "--api-tokens", "-f", pf.PolicyDir)
	token := strings.TrimSpace(e2e.Pinfold(t, "token", "create", "new", "--owner", "lena", "-f", pf.PolicyDir))
	pf.Await(t, e2e.Call("GET /account", e2e.Bearer(token)), e2e.Allowed)
}
