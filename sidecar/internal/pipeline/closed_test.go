package pipeline_test

import (
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestAHiddenRouteHidesFromADisabledUserToo(t *testing.T) {
	g := newGate(t, policytest.Library)
	g.expect("403 ACCOUNT_DISABLED", "GET /account", user("barred"))
	g.expect(notFound, "GET /sealed/chess/a", user("barred"))
}

func TestAClosedGateClosesItsMintToo(t *testing.T) {
	g := newGate(t, policytest.Library)
	compiled, _ := policytest.CompileAnyway(t, policytest.Edit(t, policytest.Library, "package pinfold.custom", "package other"))
	g.enforce(compiled)
	g.expect(unavailable, `POST /_pinfold/tickets {"url":"/recordings/1"}`, user("lena"))
}
