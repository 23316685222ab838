package cluster_test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
)

func TestNeitherASyncNorAFinalizerUndoesAChange(t *testing.T) {
	t.Parallel()
	cluster, _ := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	library.Apply(t, withRedis(t, policytest.People))
	pod := library.Pod(t)
	withPassword := func(line string) (string, error) {
		command := exec.CommandContext(t.Context(), e2e.Program(t, "pinfold"), append(strings.Fields(line), "--kubeconfig", cluster.Kubeconfig, "-n", "library")...)
		command.Stdin = strings.NewReader(policytest.Password)
		said, err := command.CombinedOutput()
		return string(said), err
	}
	changePassword := func(t *testing.T, username string) e2e.Request {
		t.Helper()
		session := pod.Await(t, login(username), e2e.Answered).Cookie()
		return e2e.Call("POST /_pinfold/password", session).With(fmt.Sprintf(`{"current_password": %q, "new_password": "nine white herons"}`, policytest.Password))
	}

	t.Run("a password that a controller applies is changed only in its manifest", func(t *testing.T) {
		library.Apply(t, policytest.Account("flora"), "--server-side", "--field-manager=kustomize-controller")
		library.Apply(t, policytest.Account("argus"), "--field-manager=argocd-controller")
		for _, username := range []string{"flora", "argus"} {
			pod.Expect(t, changePassword(t, username), "409 ACCOUNT_READ_ONLY")
			if said, err := withPassword("account password " + username); err == nil || !strings.Contains(said, "would undo this") {
				t.Errorf("a reset gives %v: %s", err, said)
			}
		}
	})

	t.Run("a password that was written once is its user's", func(t *testing.T) {
		_, err := library.Try(t, policytest.Account("karin"), "create", "--filename", "-")
		e2e.Must(t, err)
		_, err = withPassword("account create piet --must-change")
		e2e.Must(t, err)
		for _, username := range []string{"karin", "piet"} {
			pod.Expect(t, changePassword(t, username), e2e.Answered)
		}
	})

	t.Run("what gives access ends before its finalizer does", func(t *testing.T) {
		hold := func(object string) {
			library.Kubectl(t, "patch", object, "--type=merge", `--patch={"metadata": {"finalizers": ["example.com/hold"]}}`)
		}
		library.Apply(t, policytest.Account("fiona"))
		session := pod.Await(t, login("fiona"), e2e.Answered).Cookie()
		made := pod.Expect(t, e2e.Call("POST /_pinfold/tokens", session).With(`{"name": "nightly"}`), e2e.Answered).Made()
		hold("apitoken/" + made.ID)
		pod.Expect(t, e2e.Call("DELETE /_pinfold/tokens/"+made.ID, session), e2e.Answered)
		pod.Expect(t, e2e.Call("GET /account", e2e.Bearer(made.Token)), "401 UNAUTHORIZED")

		hold("accounts.pinfold.dev/fiona")
		hold("pathgrant/maps")
		library.Kubectl(t, "delete", "accounts.pinfold.dev/fiona", "pathgrant/maps", "--wait=false")
		pod.Await(t, e2e.Call("GET /account", session), "401 UNAUTHORIZED")
		if said := pinfold(t, cluster.Kubeconfig, "who-can scans/maps/a"); strings.Contains(said, "PathGrant/maps") {
			t.Error(said)
		}
	})
}
