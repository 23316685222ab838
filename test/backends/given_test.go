package backends_test

import (
	"errors"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/servers"
)

// startScript runs a script of testdata with one argument and a port, and returns its address.
func startScript(t *testing.T, script, argument string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	return servers.Start(t, address, e2e.Tool(t, "node"), filepath.Join("testdata", script), argument, port)
}

// jose does not fetch a key set again within 30 seconds, so it follows this rotation only if it had the new key beforehand.
func TestAnAppThatVerifiesByAKeySetFollowsARotation(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, policytest.WithSettings(t, policytest.Library, "assertion: {header: Authorization}"))
	pf.App.Address = startScript(t, "verifier.js", "http://"+string(pf.Endpoint)+"/_pinfold/jwks")
	pf.Start(t)
	call := e2e.Call("GET /loans/1", e2e.Bearer(policytest.Token("read")))
	first := pf.Expect(t, call, e2e.Answered)
	if string(first.Body) != "lena" {
		t.Errorf("the app takes the caller for %q", first.Body)
	}
	if reply := e2e.Endpoint(pf.App.Address).Send(e2e.Call("GET /loans/1", bearer())); reply.Outcome() == e2e.Answered {
		t.Error("the app takes a JWT that is no assertion")
	}

	e2e.Pinfold(t, "keys", "rotate", "assertion", "-f", pf.PolicyDir, "--state", pf.StateDir)
	e2e.Eventually(t, func() error {
		if pf.Expect(t, call, e2e.Answered).Header.Get("X-Key") == first.Header.Get("X-Key") {
			return errors.New("the old key still signs")
		}
		return nil
	})
}

func TestAnAppThatChecksItsOwnTokensWorksInShadowAndEnforced(t *testing.T) {
	t.Parallel()
	yaml := string(e2e.ReadFile(t, filepath.Join(e2e.Root(), "examples", "signage", "policy"), "policy.yaml"))
	yaml = policytest.Edit(t, yaml, "example-jwt-secret-do-not-use-anywhere-else", policytest.JWTSecret)
	pf := e2e.NewStandalone(t, policytest.WithSettings(t, yaml, "mode: Shadow"))
	pf.App.Address = startScript(t, "signage.js", policytest.JWTSecret)
	pf.Start(t)
	by := func(token, line string) e2e.Request { return e2e.Call(line, e2e.Bearer("pft_example-"+token)) }
	user := jwt()
	requests := []struct {
		request          e2e.Request
		shadow, enforced string
	}{
		{by("dashboard", "GET /screens"), e2e.Answered, e2e.Answered},
		{by("scheduler", "PUT /screens/lobby"), e2e.Answered, e2e.Answered},
		{by("technician", "POST /screens/lobby/reboot"), e2e.Answered, e2e.Answered},
		{e2e.Call("PUT /screens/lobby", e2e.Bearer(user)), e2e.Answered, e2e.Answered},
		{e2e.Call("GET /screens/lobby/preview?token=" + user), e2e.Answered, e2e.Answered},
		{by("dashboard", "PUT /screens/lobby"), "403 APP_REFUSED", "403 INSUFFICIENT_SCOPE"},
		{by("scheduler", "POST /screens/lobby/reboot"), "403 APP_REFUSED", "403 INSUFFICIENT_SCOPE"},
		{by("stranger", "GET /screens"), "401 APP_REFUSED", "401 UNAUTHORIZED"},
		// The policy has no route for this.
		{by("dashboard", "GET /reports"), e2e.Answered, "404 NOT_FOUND"},
		{e2e.Call("GET /reports?token=" + user), e2e.Answered, "404 NOT_FOUND"},
	}
	for _, r := range requests {
		pf.Expect(t, r.request, r.shadow)
	}
	pf.Write(t, "policy.yaml", yaml)
	pf.Await(t, by("dashboard", "GET /reports"), "404 NOT_FOUND")
	for _, r := range requests {
		pf.Expect(t, r.request, r.enforced)
	}
	if log := pf.Output(); strings.Contains(log, "pft_") || strings.Contains(log, user) {
		t.Error("a credential is in the log")
	}
}
