package standalone_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func login(username, password string) e2e.Request {
	return e2e.Call("POST /_pinfold/login").With(fmt.Sprintf(`{"username": %q, "password": %q}`, username, password))
}

func changePassword(session string) e2e.Request {
	return e2e.Call("POST /_pinfold/password", session).With(fmt.Sprintf(`{"current_password": %q, "new_password": "eight grey herons"}`, policytest.Password))
}

func TestWhatPeopleMakeIsKeptInTheStateDirectoryAndSurvivesACrash(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.People)
	bootstrap := e2e.Call("POST /_pinfold/bootstrap").With(fmt.Sprintf(`{"token": %q, "username": "ada", "password": %q}`,
		strings.TrimSpace(string(e2e.ReadFile(t, pf.StateDir, "bootstrap-token"))), policytest.Password))
	ada := pf.Expect(t, bootstrap, e2e.Answered).Cookie()
	kept := pf.Expect(t, e2e.Call("POST /_pinfold/tokens", ada).With(`{"name": "kept"}`), e2e.Answered).Made()
	ended := pf.Expect(t, e2e.Call("POST /_pinfold/tokens", ada).With(`{"name": "ended"}`), e2e.Answered).Made()
	share := pf.Expect(t, e2e.Call("POST /_pinfold/shares", ada).With(`{"bucket": "desks", "root": "local:ada/a", "to": {"user": "omar"}}`), e2e.Answered).Made()
	pf.Expect(t, e2e.Call("DELETE /_pinfold/tokens/"+ended.ID, ada), e2e.Answered)
	pf.Stop(t, syscall.SIGKILL)
	pf.Start(t)

	pf.Expect(t, e2e.Call("GET /_pinfold/admin/permits", ada), e2e.Answered)
	pf.Expect(t, e2e.Call("GET /account", e2e.Bearer(kept.Token)), e2e.Allowed)
	pf.Expect(t, e2e.Call("GET /account", e2e.Bearer(ended.Token)), "401 UNAUTHORIZED")
	if stored := string(e2e.ReadFile(t, pf.StateDir, "objects/apitoken."+kept.ID+".yaml")); strings.Contains(stored, kept.Token) {
		t.Error("the token itself is stored")
	}
	if files, _ := os.ReadDir(pf.PolicyDir); len(files) != 1 || string(e2e.ReadFile(t, pf.PolicyDir, "policy.yaml")) != policytest.People {
		t.Errorf("the policy's folder has changed: %v", files)
	}
	chain := "PathGrant/own-desk -> local:ada -> Share/" + share.ID
	for _, command := range []string{"who-can desks/local:ada/a/b", "explain --user omar /shelf/desks/local:ada/a/b"} {
		if said := e2e.Pinfold(t, append(strings.Fields(command), "-f", pf.PolicyDir, "--state", pf.StateDir)...); !strings.Contains(said, chain) {
			t.Errorf("%s says:\n%s", command, said)
		}
	}

	// The ledger keeps the bootstrap closed when the objects are gone.
	pf.Stop(t, syscall.SIGTERM)
	e2e.Must(t, os.RemoveAll(filepath.Join(pf.StateDir, "objects")))
	pf.Start(t)
	pf.Expect(t, bootstrap, "404 NOT_FOUND")
	e2e.ReadFile(t, pf.StateDir, "accounts.state")
}

func TestPinfoldAccountMakesAccountsAndResetsPasswords(t *testing.T) {
	t.Parallel()
	// Waiting for an Account takes logins that fail.
	pf := e2e.Run(t, policytest.Edit(t, policytest.People, "signUp: Invite", "limits: {address: {failures: 1000, per: 1m}, account: {failures: 1000, per: 1m}}"))
	account := func(password string, args ...string) error {
		cmd := exec.CommandContext(t.Context(), e2e.Program(t, "pinfold"), append([]string{"account", "-f", pf.PolicyDir}, args...)...)
		cmd.Stdin = strings.NewReader(password + "\n")
		if said, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, said)
		}
		return nil
	}
	if err := account("short", "create", "lena"); err == nil || !strings.Contains(err.Error(), "12") {
		t.Errorf("a short password gives %v", err)
	}

	e2e.Must(t, account(policytest.Password, "create", "lena"))
	inFile := pf.Await(t, login("lena", policytest.Password), e2e.Answered).Cookie()
	pf.Expect(t, changePassword(inFile), "409 ACCOUNT_READ_ONLY")
	e2e.Must(t, account("nine white herons", "password", "lena"))
	pf.Await(t, e2e.Call("GET /account", inFile), "401 UNAUTHORIZED")
	pf.Expect(t, login("lena", "nine white herons"), e2e.Answered)

	e2e.Must(t, account(policytest.Password, "create", "omar", "--must-change", "--state", pf.StateDir))
	inState := pf.Await(t, login("omar", policytest.Password), e2e.Answered).Cookie()
	pf.Expect(t, e2e.Call("GET /account", inState), "403 PASSWORD_CHANGE_REQUIRED")
	pf.Expect(t, changePassword(inState), e2e.Answered)
	pf.Expect(t, e2e.Call("GET /account", pf.Expect(t, login("omar", "eight grey herons"), e2e.Answered).Cookie()), e2e.Allowed)

	e2e.Must(t, os.RemoveAll(filepath.Join(pf.StateDir, "objects")))
	if err := account(policytest.Password, "create", "Omar", "--state", pf.StateDir); err == nil || !strings.Contains(err.Error(), "an earlier account") {
		t.Errorf("a former name got %v", err)
	}
}
