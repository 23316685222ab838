package standalone_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

func TestPinfoldUserAndTheWebUndoEachOther(t *testing.T) {
	t.Parallel()
	const disabled = "403 ACCOUNT_DISABLED"
	pf := e2e.Run(t, policytest.People+policytest.Object("Permit", "deputy", `{subjects: [{user: "local:lena"}], role: admin}`)+
		policytest.Object("Invite", "lena", fmt.Sprintf(`{prefix: "local:", username: lena, codeHash: %q}`, writes.Hash("for-lena"))))
	user := func(verb, id, says string) {
		t.Helper()
		if said := e2e.Pinfold(t, "user", verb, id, "-f", pf.PolicyDir, "--state", pf.StateDir); !strings.Contains(said, says) {
			t.Fatalf("%s %s does not say %q:\n%s", verb, id, says, said)
		}
	}
	join := func(path, username, member, secret string) e2e.Request {
		return e2e.Call("POST /_pinfold/" + path).With(fmt.Sprintf(`{"username": %q, "password": %q, %q: %q}`, username, policytest.Password, member, secret))
	}
	token := strings.TrimSpace(string(e2e.ReadFile(t, pf.StateDir, "bootstrap-token")))
	ada := pf.Expect(t, join("bootstrap", "ada", "token", token), e2e.Answered).Cookie()
	lena := pf.Expect(t, join("signup", "lena", "code", "for-lena"), e2e.Answered).Cookie()
	asAda := e2e.Call("GET /account", ada)

	user("disable", " Local:ADA ", "local:ada is disabled")
	pf.Await(t, asAda, disabled)
	user("disable", "local:ada", "nothing has changed")
	pf.Expect(t, e2e.Call("POST /_pinfold/admin/users/local:ada/enable", lena), e2e.Answered)
	pf.Expect(t, asAda, e2e.Allowed)

	pf.Expect(t, e2e.Call("POST /_pinfold/admin/users/local:ada/disable", lena), e2e.Answered)
	user("show", "local:ada", "yes, so none")
	user("enable", "local:ada", "local:ada is enabled")
	pf.Await(t, asAda, e2e.Allowed)
	user("enable", "local:ada", "nothing has changed")

	// While nothing runs, only the command can end the invites of the user whom it disabled.
	hers := pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", ada).With("{}"), e2e.Answered).Made()
	others := pf.Expect(t, e2e.Call("POST /_pinfold/admin/invites", lena).With("{}"), e2e.Answered).Made()
	pf.Stop(t, syscall.SIGTERM)
	user("disable", "local:ada", "local:ada is disabled")
	user("enable", "local:ada", "local:ada is enabled")
	user("disable", "local:lena", "local:lena is disabled")
	if left, _ := filepath.Glob(filepath.Join(pf.StateDir, "objects", "invite.*")); len(left) != 1 || !strings.Contains(left[0], others.ID) {
		t.Errorf("the invites that are left are %v", left)
	}
	pf.Start(t)
	pf.Expect(t, join("signup", "omar", "code", hers.Code), "403 INVITE_REQUIRED")
	pf.Expect(t, login("ada", policytest.Password), e2e.Answered)
	pf.Expect(t, login("lena", policytest.Password), disabled)
}
