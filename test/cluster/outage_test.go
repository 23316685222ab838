package cluster_test

import (
	"errors"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestPodsOutliveTheOperator(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	strict := cluster.Tenant(t, "strict")
	library.Apply(t, small)
	strict.Apply(t, policytest.Edit(t, small, "spec:\n", "spec:\n  maxStaleness: 10s\n"))
	a := library.Pod(t)
	b := library.Pod(t)
	impatient := strict.Pod(t)
	honest := scenario.NewUser()
	trespasser := scenario.NewUser()
	account := as(honest, "GET /account")
	impatient.Expect(t, account, e2e.Allowed)

	operators[0].Stop()
	a.Expect(t, account, e2e.Allowed)
	a.Expect(t, as(trespasser, trespass), signedOut)
	b.Expect(t, as(trespasser, "GET /account"), e2e.Allowed)

	a.Sidecar().Stop(syscall.SIGKILL)
	a.Expect(t, account, unavailable)
	e2e.Must(t, a.Sidecar().Start(t.Context()))
	a.Await(t, account, e2e.Allowed)
	a.Expect(t, as(trespasser, "GET /account"), signedOut)
	impatient.Await(t, account, unavailable)

	first := cluster.Operator(t)
	b.Await(t, as(trespasser, "GET /account"), signedOut)
	impatient.Await(t, account, e2e.Allowed)

	// Every sidecar is with the first replica, which then loses the API server.
	cluster.Operator(t)
	first.APIServer.Cut()
	e2e.Eventually(t, func() error {
		if first.Ready(t.Context()) == nil {
			return errors.New("a replica without the API server is ready")
		}
		return nil
	})
	e2e.Eventually(t, func() error {
		// The API server may keep a connection to the first replica's webhooks.
		_, err := library.Try(t, "", "delete", "pathgrant/own-desk")
		return err
	})
	for _, pod := range []kube.Pod{a, b} {
		pod.Await(t, as(honest, "GET /shelf/desks/"+honest["sub"].(string)+"/a"), "403 NO_GRANT")
	}
}
