package standalone_test

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestARetiredTokenStaysRetired(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, scenario.OneTokenEach(t, policytest.Library)+scenario.Token("first", 2020))
	pf.Expect(t, scenario.UseToken("first"), e2e.Allowed)
	pf.Write(t, "second.yaml", scenario.Token("second", 2021))
	pf.Await(t, scenario.UseToken("second"), e2e.Allowed)
	pf.Expect(t, scenario.UseToken("first"), "401 UNAUTHORIZED")
	pf.Remove(t, "second.yaml")
	pf.Await(t, scenario.UseToken("second"), "401 UNAUTHORIZED")
	pf.Expect(t, scenario.UseToken("first"), "401 UNAUTHORIZED")
	pf.Stop(t, syscall.SIGTERM)
	pf.Start(t)
	pf.Expect(t, scenario.UseToken("first"), "401 UNAUTHORIZED")
}

func TestAFirstStartThatRunsOutOfRoomDoesNotBlockTheNext(t *testing.T) {
	t.Parallel()
	pf := e2e.NewStandalone(t, policytest.Library)
	// The shell counts in blocks of 512 or 1,024 bytes. Either is too little for the store.
	script := fmt.Sprintf("ulimit -f 8; exec %q run -f %q --state %q --authz-listen %s", e2e.Program(t, "pinfold"), pf.PolicyDir, pf.StateDir, e2e.FreeAddress(t))
	first := e2e.Start(t, exec.CommandContext(context.Background(), "sh", "-c", script))
	if first.ExitCode(t) == 0 || !strings.Contains(first.Output(), "store.db") {
		t.Fatalf("the first start said %q", first.Output())
	}
	pf.Start(t)
}

func TestFollowingTheAuditLogEndsWithThePermit(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	daemon := e2e.Bearer(strings.TrimSpace(string(e2e.ReadFile(t, pf.StateDir, sidecar.DaemonTokenFile))))
	log := pf.Admin.Stream(t, e2e.Call("GET /admin/v1/audit", daemon))
	log.ExpectOpen(t)
	pf.Write(t, "policy.yaml", policytest.Edit(t, policytest.Library, `{user: "system:daemon"}, `, ""))
	log.AwaitCut(t)
}
