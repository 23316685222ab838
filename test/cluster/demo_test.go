package cluster_test

import (
	"context"
	"os/exec"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/rig"
)

func TestRunClusterShowsWhatItPromises(t *testing.T) {
	t.Parallel()
	cmd := exec.CommandContext(context.Background(), rig.Tool(t, "drive-cluster-demo"))
	cmd.Dir = rig.Root()
	demo := rig.Start(t, cmd)
	demo.AwaitOutput(t, "Ctrl-C stops")
	rig.FollowTour(t, demo.Output())
	if code := demo.Stop(t, syscall.SIGINT); code != 0 {
		t.Errorf("the exit status is %d", code)
	}
}
