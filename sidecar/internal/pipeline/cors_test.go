package pipeline_test

import (
	"slices"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestCORS(t *testing.T) {
	g := NewGate(t, policytest.Library)
	asking := With("access-control-request-method: PUT", "access-control-request-headers: authorization")
	preflight := g.Check(t.Context(), NewRequest("OPTIONS "+OwnFile, append(asking, Friend)...))
	Equal(t, "the preflight's status", preflight.Status, 204)
	Equal(t, "its headers", preflight.Headers.First("access-control-allow-headers"), "authorization")
	for _, result := range []response.Response{preflight, g.Expect(Unauthorized, "GET /account", Friend), g.Expect(Allowed, "GET /news", Friend)} {
		Equal(t, "the origin", "origin: "+result.Headers.First("access-control-allow-origin"), Friend)
		Equal(t, "credentials", result.Headers.First("access-control-allow-credentials"), "true")
	}
	for _, origin := range []string{Friend + ".evil.test", "origin: null", "origin: "} {
		result := g.Expect(NotFound, "OPTIONS "+OwnFile, append(asking, origin)...)
		Equal(t, origin+" is allowed", result.Headers.Has("access-control-allow-origin"), false)
		Equal(t, "Vary", slices.Contains(slices.Collect(result.Headers.All("vary")), "Origin"), true)
	}
}
