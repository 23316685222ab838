package cluster_test

import (
	"os"
	"path/filepath"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// upgraded installs the latest release, starts a pod, and upgrades all but that pod.
func upgraded(t *testing.T) (library *kube.Tenant, old, current kube.Pod) {
	t.Helper()
	release := filepath.Join(e2e.Root(), "bin", "release")
	if _, err := os.Stat(release); err != nil {
		t.Skip("SKIPPED: this needs the latest release, which make released builds from the history of the source")
	}
	cluster := kube.Start(t)
	programs := cluster.Programs
	cluster.Programs = release
	_, err := cluster.Run(t.Context(), "", "helm", "install", "pinfold", filepath.Join(release, "charts", "pinfold"), "--namespace", localcluster.OperatorNamespace, "--create-namespace")
	e2e.Must(t, err)
	operator := cluster.Operator(t)
	library = cluster.Tenant(t, "library")
	library.Apply(t, small)
	old = library.Pod(t)

	operator.Stop()
	cluster.Programs = programs
	cluster.Helm(t, "upgrade")
	cluster.Kubectl(t, "", "wait", "crds", "--all", "--for=condition=Established")
	cluster.Operator(t)
	current = library.Pod(t)
	expectRevocationsArrive(t, library, old)
	library.AwaitEnforced(t, "gate/library")
	return library, old, current
}

func TestAReleasedSidecarRefusesWhatItCannotEnforce(t *testing.T) {
	t.Parallel()
	library, old, current := upgraded(t)
	user := scenario.NewUser()
	account := as(user, "GET /account")

	t.Run("a token that is held to a folder", func(t *testing.T) {
		library.Apply(t, policytest.Object("APIToken", "narrow", "{owner: lena, scope: read, files: [{bucket: desks, root: lena/a}], hash: '"+policytest.TokenHash(policytest.Token("narrow"))+"'}"))
		beside := e2e.Call("GET /shelf/desks/lena/b", e2e.Bearer(policytest.Token("narrow")))
		current.Await(t, beside, "403 PATH_OUTSIDE_ROOT")
		old.Await(t, beside, unavailable)
		old.Expect(t, account, e2e.Allowed)
		library.AwaitCondition(t, "gate/library", "Programmed", "False SidecarsOutdated: These pods have a sidecar that is too old for this policy, and refuses what it cannot enforce: "+old.Name+".")
		library.Kubectl(t, "delete", "apitoken/narrow")
	})

	for name, yaml := range map[string]string{
		"accounts": withRedis(t, policytest.WithSettings(t, small, `accounts: {prefix: "local:"}`)),
		"shares":   policytest.WithSettings(t, small, "selfService: {shares: {}}"),
	} {
		t.Run(name, func(t *testing.T) {
			library.Apply(t, yaml)
			old.Await(t, account, unavailable)
			current.Await(t, account, e2e.Allowed)
			library.Apply(t, small)
			old.Await(t, account, e2e.Allowed)
		})
	}
}
