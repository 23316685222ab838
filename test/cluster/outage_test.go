package cluster_test

import (
	"errors"
	"slices"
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
	const silence = "pinfold_operator_silence_seconds"
	unheard := impatient.Metric(t, silence)
	if unheard < 10 {
		t.Errorf("a sidecar that is past its maxStaleness reports %v s of silence", unheard)
	}

	first := cluster.Operator(t)
	b.Await(t, as(trespasser, "GET /account"), signedOut)
	impatient.Await(t, account, e2e.Allowed)
	if got := impatient.Metric(t, silence); got >= unheard {
		t.Errorf("with the operator back, the silence is %v s", got)
	}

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

// During its shutdown delay, an API server fails /readyz and serves everything else.
func TestAnAPIServerThatIsAboutToStopStillCarriesSignOuts(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 1, "shutdown-delay-duration=1h")
	library := cluster.Tenant(t, "library")
	library.Apply(t, small)
	pod := library.Pod(t)

	e2e.Must(t, cluster.SignalAPIServer(syscall.SIGTERM))
	t.Cleanup(func() { e2e.Must(t, cluster.SignalAPIServer(syscall.SIGKILL)) })
	skip := len(cluster.OperatorRequests(t))
	requests := awaitRenewals(t, cluster, skip, 5)
	if output, err := cluster.Run(t.Context(), "", "kubectl", "get", "--raw=/readyz"); err == nil {
		t.Fatalf("the API server says %s", output)
	}
	e2e.Must(t, operators[0].Ready(t.Context()))
	expectRevocationsArrive(t, library, pod)
	if i := slices.IndexFunc(requests, func(r kube.APIRequest) bool { return r.Verb == "list" }); i >= 0 {
		t.Errorf("the operator listed %s", requests[i].RequestURI)
	}
}

// expectRevocationsArrive shows that a pod hears the operator.
func expectRevocationsArrive(t *testing.T, tenant *kube.Tenant, pod kube.Pod) {
	t.Helper()
	user := scenario.NewUser()
	pod.Await(t, as(user, "GET /account"), e2e.Allowed)
	name := user["sub"].(string)
	e2e.Eventually(t, func() error {
		// The API server may have kept a connection to a replica that has stopped.
		_, err := tenant.Try(t, policytest.Object("Revocation", name, "{user: "+name+", disabled: true}"), "apply", "--filename=-")
		return err
	})
	pod.Await(t, as(user, "GET /account"), "403 ACCOUNT_DISABLED")
}

func TestADeletedNamespaceDoesNotStopTheOthers(t *testing.T) {
	t.Parallel()
	cluster := kube.Start(t)
	library := cluster.Tenant(t, "library")
	// With no namespace there is no Role, which is what deleting one leaves.
	cluster.Helm(t, "install", "--set", "watchNamespaces={library,late}")
	cluster.Operator(t)
	library.Apply(t, small)
	expectRevocationsArrive(t, library, library.Pod(t))

	late := cluster.Tenant(t, "late")
	cluster.Helm(t, "upgrade", "--reuse-values")
	late.Apply(t, small)
	late.AwaitCondition(t, "gate/library", "Ready", "True")
	expectRevocationsArrive(t, late, late.Pod(t))
}
