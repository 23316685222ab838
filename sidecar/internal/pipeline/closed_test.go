package pipeline_test

import (
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestAHiddenRouteHidesFromADisabledUserToo(t *testing.T) {
	g := NewGate(t, policytest.Library)
	g.Expect("403 ACCOUNT_DISABLED", "GET /account", User("barred"))
	g.Expect(NotFound, "GET /sealed/chess/a", User("barred"))
}

func TestAClosedGateClosesItsMintToo(t *testing.T) {
	g := NewGate(t, policytest.Library)
	compiled, _ := policytest.CompileAnyway(t, policytest.Edit(t, policytest.Library, "package pinfold.custom", "package other"))
	g.Load(compiled)
	g.Expect(Unavailable, `POST /_pinfold/tickets {"url":"/recordings/1"}`, User("lena"))
}
