package cluster_test

import (
	"fmt"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestWhatHasLostItsGroundStaysEnded(t *testing.T) {
	t.Parallel()
	cluster, _ := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	store := fmt.Sprintf("store: {redis: {address: '%s'}}", e2e.StartRedis(t).Address)
	apply := func(yaml string) { library.Apply(t, policytest.WithSettings(t, yaml, store)) }
	apply(policytest.People)
	scenario.Grounds(t, library.Pod(t).Endpoint, apply, func(kind, name string) {
		library.Kubectl(t, "delete", kind, name)
		library.Await(t, "shares", "{.items[*].spec.revoked}", "true")
		library.Await(t, "apitokens", "{.items[*].spec.revoked}", "true")
	})
}
