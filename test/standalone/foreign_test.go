package standalone_test

import (
	"context"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/policytest"
	"pinfold.dev/pinfold/internal/rig"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// An Envoy with the least configuration joins headers, and here shows the check only the start of a body.
func TestSomeoneElsesEnvoy(t *testing.T) {
	t.Parallel()
	pf, authz, proxy := rig.NewStandalone(t, policytest.Library), rig.FreeAddress(t), rig.Endpoint(rig.FreeAddress(t))
	pf.Flags = []string{"--authz-listen", authz, "--listen=", "--upstream="}
	pf.Start(t)
	port := func(address string) string {
		_, port, err := net.SplitHostPort(address)
		rig.Must(t, err)
		return port
	}
	config, err := os.ReadFile("testdata/envoy.yaml")
	rig.Must(t, err)
	filled := strings.NewReplacer("LISTEN", port(string(proxy)), "AUTHZ", port(authz), "APP", port(pf.App.Address)).Replace(string(config))
	rig.Start(t, exec.CommandContext(context.Background(), rig.Tool(t, "envoy"), "--config-yaml", filled, "--disable-hot-restart", "--concurrency", "1"))

	user := scenario.NewUser("musicians")
	reply := proxy.Await(t, rig.Call("GET /account", rig.Bearer(user.JWT()), "X-Pinfold-Roles: admin"), rig.Allowed)
	if subject, roles := reply.Seen.Header.Get("X-Pinfold-Subject"), reply.Seen.Header.Get("X-Pinfold-Roles"); subject != user["sub"] || roles != "" {
		t.Errorf("the app received the subject %q and the roles %q", subject, roles)
	}
	const inside = `{"old": "rare/music/a", "new": "rare/music/b"}`
	proxy.Expect(t, as(user, "POST /rename").With(inside), rig.Allowed)
	cut := as(user, "POST /rename").With(inside + strings.Repeat(" ", 100) + `{"new": "rare/maps/b"}`)
	cut.Chunked, cut.Headers = true, append(cut.Headers, "X-Envoy-Auth-Partial-Body: false")
	proxy.Expect(t, cut, unavailable)
	proxy.Expect(t, as(user, "GET /shelf/scans/rare/maps/a"), signedOut)

	pf.Stop(t, syscall.SIGTERM)
	proxy.Expect(t, rig.Call("GET /open/a"), "403 without a JSON refusal")
}
