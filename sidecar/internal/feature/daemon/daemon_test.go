package daemon_test

import (
	"slices"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestTheDaemonTokenRotates(t *testing.T) {
	g := NewGate(t, policytest.Library)
	first := g.DaemonBearer()
	forward := g.Expect(Allowed, "GET /keys", first).Forward
	Equal(t, "its roles", forward.Set.First("x-pinfold-roles"), "keeper")
	Equal(t, "it is kept from the app", slices.Contains(forward.Remove, "authorization"), true)
	g.Expect(Unauthorized, "GET /account", first)
	g.Expect(Unauthorized, "GET /keys", first+"A")

	second := g.DaemonBearer()
	g.Expect(Allowed, "GET /keys", first)
	g.DaemonBearer()
	g.Expect(Unauthorized, "GET /keys", first)
	g.Expect(Allowed, "GET /keys", second)
	g.Now += 66
	g.Expect(Unauthorized, "GET /keys", second)
}
