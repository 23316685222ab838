package cluster_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"k8s.io/client-go/tools/clientcmd"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func pinfold(t *testing.T, kubeconfig, line string) string {
	t.Helper()
	return strings.TrimSpace(e2e.Pinfold(t, append(strings.Fields(line), "--kubeconfig", kubeconfig, "-n", "library")...))
}

// impersonating returns a copy of a kubeconfig that acts as a user.
func impersonating(t *testing.T, kubeconfig, user string) string {
	t.Helper()
	config, err := clientcmd.LoadFromFile(kubeconfig)
	e2e.Must(t, err)
	for _, credentials := range config.AuthInfos {
		credentials.Impersonate = user
	}
	path := filepath.Join(t.TempDir(), "kubeconfig")
	e2e.Must(t, clientcmd.WriteToFile(*config, path))
	return path
}

func TestCommandsWorkOnACluster(t *testing.T) {
	t.Parallel()
	cluster, _ := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	user := scenario.NewUser()
	library.Apply(t, policytest.Library+policytest.Object("PathGrant", "hers", fmt.Sprintf("{subjects: [{user: %s}], bucket: scans, root: hers}", user["sub"])))
	pod := library.Pod(t)
	run := func(format string, args ...any) string {
		return pinfold(t, cluster.Kubeconfig, fmt.Sprintf(format, args...))
	}
	const file = "GET /shelf/scans/hers/a"
	token := e2e.Call(file, e2e.Bearer(run("token create hers --owner %s", user["sub"])))
	signedIn := as(user, file)
	pod.Await(t, token, e2e.Allowed)
	for _, said := range []string{run("explain --token hers " + file), run("who-can scans/hers/a")} {
		if !strings.Contains(said, "PathGrant/hers") {
			t.Error(said)
		}
	}
	files := filepath.Join(t.TempDir(), "policy.yaml")
	e2e.Must(t, os.WriteFile(files, []byte(policytest.Library), 0o600))
	if said := run("diff -f %s -o json", files); !strings.Contains(said, `"root": "hers/"`) || strings.Contains(said, `"effect": "gain"`) {
		t.Errorf("files without the grant and the token differ from the cluster by %s", said)
	}
	library.Kubectl(t, "create", "rolebinding", "viewer", "--clusterrole=pinfold-viewer", "--user=viewer")
	viewer := impersonating(t, cluster.Kubeconfig, "viewer")
	e2e.Eventually(t, func() error {
		said, err := exec.CommandContext(t.Context(), e2e.Program(t, "pinfold"), "diff", "-f", files, "-n", "library", "--kubeconfig", viewer).CombinedOutput()
		if err != nil || !strings.Contains(string(said), "you may not list the Accounts") || !strings.Contains(string(said), "scans/hers/") {
			return errors.Join(err, fmt.Errorf("a viewer is told %s", said))
		}
		return nil
	})
	run("revoke --token hers")
	pod.Await(t, token, "401 UNAUTHORIZED")
	pod.Expect(t, signedIn, e2e.Allowed)
	run("revoke %s", user["sub"])
	pod.Await(t, signedIn, signedOut)

	secrets := library.Kubectl(t, "get", "secrets", "-o", "jsonpath={.items[*].data}")
	run("keys rotate tickets")
	if library.Kubectl(t, "get", "secrets", "-o", "jsonpath={.items[*].data}") == secrets {
		t.Error("no key has changed")
	}
}

func TestUsersAreDisabledAndEnabledOnACluster(t *testing.T) {
	t.Parallel()
	cluster, _ := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	library.Apply(t, withRedis(t, policytest.People)+policytest.Object("Gate", "annex", "{}")+
		policytest.Object("Permit", "boss", "{subjects: [{user: boss}], role: admin}"))
	pod := library.Pod(t)
	library.AwaitEnforced(t, "gate/library")
	user := func(kubeconfig, line string, status int, says string) error {
		cmd := exec.CommandContext(t.Context(), e2e.Program(t, "pinfold"), strings.Fields("user "+line+" -n library --kubeconfig "+kubeconfig)...)
		said, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != status || !strings.Contains(string(said), says) {
			return fmt.Errorf("%s: %v, want %d and %q:\n%s", line, cmd.ProcessState, status, says, said)
		}
		return nil
	}
	expect := func(line string, status int, says string) {
		t.Helper()
		e2e.Must(t, user(cluster.Kubeconfig, line, status, says))
	}
	const disabled = "403 ACCOUNT_DISABLED"
	boss := scenario.NewUser()
	boss["sub"] = "boss"
	session := pod.Expect(t, newAccount("bootstrap", "ada", bootstrapToken(t, library)), e2e.Answered).Cookie()
	ada := e2e.Call("GET /account", session)
	pod.Expect(t, e2e.Call("POST /_pinfold/admin/invites", session).With("{}"), e2e.Answered)

	expect("disable local:Ada", 0, "local:ada is disabled at the Gates annex, library.")
	pod.Await(t, ada, disabled)
	expect("disable local:ada", 0, "nothing has changed")
	expect("show local:ada --gate library -o json", 0, `"disabled": true`)
	pod.Expect(t, as(boss, "POST /_pinfold/admin/users/local:ada/enable"), e2e.Answered)
	pod.Expect(t, ada, e2e.Allowed)
	pod.Expect(t, as(boss, "POST /_pinfold/admin/users/local:ada/disable"), e2e.Answered)
	expect("enable local:ada", 0, "local:ada is enabled")
	pod.Await(t, ada, e2e.Allowed)
	if left := count(t, library, "revocations,invites"); left != 0 {
		t.Errorf("%d Revocations and Invites are left", left)
	}

	pinfold(t, cluster.Kubeconfig, "revoke local:ada --disable --api-tokens")
	pod.Await(t, ada, disabled)
	expect("enable local:ada --gate library", 1, "also disables the user at annex")
	expect("enable local:ada", 0, "stays ended")
	pod.Await(t, ada, signedOut)

	library.Apply(t, policytest.Object("Revocation", "from-git", "{user: omar, disabled: true}"), "--server-side", "--field-manager=kustomize-controller")
	expect("enable omar", 1, `Revocation "from-git" stays, because kustomize-controller applies it`)
	library.Kubectl(t, "get", "revocation/from-git")

	library.Kubectl(t, "create", "rolebinding", "viewer", "--clusterrole=pinfold-viewer", "--user=viewer")
	viewer := impersonating(t, cluster.Kubeconfig, "viewer")
	e2e.Eventually(t, func() error { return user(viewer, "show local:ada --gate library", 0, "You may not list Accounts") })
	e2e.Must(t, user(viewer, "disable local:ada", 1, "forbidden"))
}

// Logs come from a kubelet, which the local cluster lacks, so a stand-in answers here.
func TestAuditReadsPodsLogs(t *testing.T) {
	t.Parallel()
	const line = `{"v":1,"event":"sign_out","namespace":"library","subject":"bob"}`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		switch r.URL.Path + r.URL.Query().Get("container") {
		case "/api/v1/namespaces/library/pods":
			fmt.Fprint(w, `{"apiVersion": "v1", "kind": "PodList", "items": [{"metadata": {"namespace": "library", "name": "a"}}]}`)
		case "/api/v1/namespaces/library/pods/a/logpinfold-sidecar":
			fmt.Fprintln(w, "starting\n"+line)
		default:
			w.WriteHeader(http.StatusForbidden)
		}
	}))
	t.Cleanup(server.Close)
	kubeconfig := filepath.Join(t.TempDir(), "kubeconfig")
	e2e.Must(t, os.WriteFile(kubeconfig, fmt.Appendf(nil, "clusters: [{name: a, cluster: {server: %q}}]\ncontexts: [{name: a, context: {cluster: a}}]", server.URL), 0o600))
	if got := pinfold(t, kubeconfig, "audit --context a -o json"); got != line {
		t.Error("got", got)
	}
}
