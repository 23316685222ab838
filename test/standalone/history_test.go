package standalone_test

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/policytest"
	"pinfold.dev/pinfold/internal/rig"
	"pinfold.dev/pinfold/sidecar"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestARetiredTokenStaysRetired(t *testing.T) {
	t.Parallel()
	pf := rig.Run(t, scenario.OneTokenEach(t, policytest.Library)+scenario.Token("first", 2020))
	pf.Expect(t, scenario.UseToken("first"), rig.Allowed)
	pf.Write(t, "second.yaml", scenario.Token("second", 2021))
	pf.Await(t, scenario.UseToken("second"), rig.Allowed)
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
	pf := rig.NewStandalone(t, policytest.Library)
	// The shell counts in blocks of 512 or 1,024 bytes. Either is too little for the store.
	script := fmt.Sprintf("ulimit -f 8; exec %q run -f %q --state %q --authz-listen %s", rig.Program(t, "pinfold"), pf.PolicyDir, pf.StateDir, rig.FreeAddress(t))
	first := rig.Start(t, exec.CommandContext(context.Background(), "sh", "-c", script))
	if first.ExitCode(t) == 0 || !strings.Contains(first.Output(), "store.db") {
		t.Fatalf("the first start said %q", first.Output())
	}
	pf.Start(t)
}

func TestFollowingTheAuditLogEndsWithThePermit(t *testing.T) {
	t.Parallel()
	pf := rig.Run(t, policytest.Library)
	daemon := rig.Bearer(strings.TrimSpace(string(rig.ReadFile(t, pf.StateDir, sidecar.DaemonTokenFile))))
	log := pf.Admin.Stream(t, rig.Call("GET /admin/v1/audit", daemon))
	log.ExpectOpen(t)
	pf.Write(t, "policy.yaml", policytest.Edit(t, policytest.Library, `{user: "system:daemon"}, `, ""))
	log.AwaitCut(t)
}
