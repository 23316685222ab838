package pipeline_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/daemon"
)

func (g *gate) rotateDaemon() string {
	g.t.Helper()
	equal(g.t, "rotating", g.Daemon.Rotate(g.Clock()), nil)
	content, err := os.ReadFile(filepath.Join(g.Daemon.Dir, daemon.FileName))
	equal(g.t, "reading the token", err, nil)
	return bearer(strings.TrimSpace(string(content)))
}

func TestTheDaemonTokenRotates(t *testing.T) {
	g := newGate(t, policytest.Library)
	first := g.rotateDaemon()
	forward := g.expect(allowed, "GET /keys", first).Forward
	equal(t, "its roles", forward.Set.First("x-pinfold-roles"), "keeper")
	equal(t, "it is kept from the app", slices.Contains(forward.Remove, "authorization"), true)
	g.expect(unauthorized, "GET /account", first)
	g.expect(unauthorized, "GET /keys", first+"A")

	second := g.rotateDaemon()
	g.expect(allowed, "GET /keys", first)
	g.rotateDaemon()
	g.expect(unauthorized, "GET /keys", first)
	g.expect(allowed, "GET /keys", second)
	g.now += 66
	g.expect(unauthorized, "GET /keys", second)
}

func TestOnlyTheDaemonAsKeeperIsAdmin(t *testing.T) {
	g := newGate(t, policytest.Library)
	daemonToken := g.rotateDaemon()
	code := func(credential string) string {
		if _, refusal := g.Admin(t.Context(), newRequest("GET /admin/v1/audit", credential)); refusal != nil {
			return refusal.Code
		}
		return "OK"
	}
	equal(t, "the daemon", code(daemonToken), "OK")
	for _, credential := range []string{user("lena"), token("full"), "accept: */*"} {
		equal(t, "anyone else", code(credential), "UNAUTHORIZED")
	}
	g.apply(policytest.WithSettings(t, policytest.Edit(t, policytest.Library, `{user: "system:daemon"}, `, ""), "mode: Shadow"))
	equal(t, "without its Permit", code(daemonToken), "ROLE_REQUIRED")
}

func TestAnAdminStreamEndsWithThePermit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(t, policytest.Edit(t, policytest.Library, "role: keeper\n---", "role: keeper\n  expiresAt: "+moment(100)+"\n---"))
		admin, _ := g.Admin(t.Context(), newRequest("GET /admin/v1/audit", g.rotateDaemon()))
		cuts := make(chan *answer.Refusal, 1)
		release, refusal := admin.Hold(t.Context(), func(why *answer.Refusal) { cuts <- why })
		equal(t, "the refusal", refusal, nil)
		defer release()
		g.pass(99)
		equal(t, "cuts once the token has been replaced", len(cuts), 0)
		g.pass(1)
		equal(t, "the cut", (<-cuts).Code, "ROLE_REQUIRED")
	})
}
