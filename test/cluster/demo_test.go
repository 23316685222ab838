package cluster_test

import (
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

func TestRunClusterShowsWhatItPromises(t *testing.T) {
	t.Parallel()
	e2e.FollowTour(t, "drive-cluster-demo")
}
