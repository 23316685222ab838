package cluster_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestChartLifecycle(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	other := cluster.Tenant(t, "other")
	token := policytest.Object("APIToken", "kept", "{hash: '"+policytest.TokenHash("a")+"', owner: lena, scope: read}")
	library.Apply(t, small+token)
	pod := library.Pod(t)

	t.Run("values are held to their schema", func(t *testing.T) {
		output, err := cluster.Run(t.Context(), "", "helm", "template", filepath.Join(e2e.Root(), "charts", "pinfold"), "--set", "watchNamespace={a}")
		if err == nil || !strings.Contains(output, "watchNamespace") {
			t.Errorf("a misspelt value gave %.200q", output)
		}
		// A parent chart sets this one.
		cluster.Helm(t, "template", "--set", "enabled=true")
	})

	t.Run("an upgrade narrows the operator to Roles", func(t *testing.T) {
		operators[0].Stop()
		cluster.Helm(t, "upgrade", "--set", "watchNamespaces={library}")
		operators[0] = cluster.Operator(t)
		user := scenario.NewUser()
		pod.Expect(t, as(user, trespass), signedOut)
		library.Await(t, "revocations", "{.items[*].spec.user}", user["sub"].(string))
		library.Apply(t, policytest.Object("Permit", "new", "{subjects: [{user: lena}], role: curator}"))
		library.AwaitEnforced(t, "permit/new")

		for _, resource := range []string{"secrets", "pods", "gates"} {
			if output, _ := other.Try(t, "", "auth", "can-i", "list", resource, operatorAccount); !strings.HasPrefix(output, "no") {
				t.Errorf("may the operator list %s elsewhere? %s", resource, output)
			}
		}
		if output := other.Apply(t, policytest.Object("FileBucket", "a", "{}")); !strings.Contains(output, "does not watch") {
			t.Errorf("kubectl said %q", output)
		}
	})

	t.Run("uninstalling keeps the objects", func(t *testing.T) {
		operators[0].Stop()
		before := library.Kubectl(t, "get", "pinfold", "--output=name")
		_, err := cluster.Run(t.Context(), "", "helm", "uninstall", "pinfold", "--namespace", localcluster.OperatorNamespace)
		e2e.Must(t, err)
		if after := library.Kubectl(t, "get", "pinfold", "--output=name"); after != before || !strings.Contains(after, "gate.pinfold.dev/library") {
			t.Errorf("the objects were\n%s\nand are\n%s", before, after)
		}
		if left := cluster.Kubectl(t, "", "get", "validatingwebhookconfigurations,mutatingwebhookconfigurations", "--output=name"); left != "" {
			t.Errorf("%s is left", left)
		}
		e2e.Eventually(t, func() error {
			if _, err := cluster.StartReplica(t.Context(), library.Namespace, "library"); !strings.Contains(fmt.Sprint(err), "nothing injected its sidecar") {
				return fmt.Errorf("a labelled pod got %w", err)
			}
			return nil
		})
	})

	t.Run("with no webhook the schema alone refuses", func(t *testing.T) {
		for reason, manifest := range map[string]string{
			"spec.root":        policytest.Object("PathGrant", "a", "{subjects: [{user: a}], bucket: desks, root: a/../b}"),
			"spec.subjects[0]": policytest.Object("PathGrant", "a", "{subjects: [{user: a, group: b}], bucket: desks, root: a}"),
			"spec.hash":        policytest.Object("APIToken", "a", "{hash: "+policytest.Token("a")+", owner: lena, scope: read}"),
			"immutable":        policytest.Edit(t, token, policytest.TokenHash("a"), policytest.TokenHash("b")),
			"spec.tickets.ttl": policytest.Object("Gate", "a", "{tickets: {ttl: soon}, routes: [{match: /}]}"),
		} {
			library.Refuses(t, manifest, reason)
		}
	})
}

// The overlay is the manual's own.
func TestKustomizeInstallsTheSame(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile(filepath.Join(e2e.Root(), "docs", "reference", "kubernetes.md"))
	e2e.Must(t, err)
	overlay := regexp.MustCompile("(?s)```yaml\n(# overlay/kustomization.yaml.*?)```").FindSubmatch(manual)
	dir := t.TempDir()
	e2e.Must(t, os.CopyFS(filepath.Join(dir, "config"), os.DirFS(filepath.Join(e2e.Root(), "config"))))
	e2e.Must(t, os.Mkdir(filepath.Join(dir, "overlay"), 0o700))
	e2e.Must(t, os.WriteFile(filepath.Join(dir, "overlay", "kustomization.yaml"), overlay[1], 0o600))

	cluster := kube.Start(t)
	cluster.Kubectl(t, "", "apply", "--server-side", "--kustomize", filepath.Join(dir, "overlay"))
	cluster.Kubectl(t, "", "wait", "crds", "--all", "--for=condition=Established")
	operator := cluster.Operator(t)
	library := cluster.Tenant(t, "library")
	library.Apply(t, small)
	pod := library.Pod(t)
	pod.Expect(t, as(scenario.NewUser(), "GET /account"), e2e.Allowed)
	images := []string{operator.Spec.Containers[0].Image, pod.Spec.InitContainers[0].Image}
	if want := []string{"registry.example.com/pinfold-operator:v1", "registry.example.com/pinfold-sidecar:v1"}; !slices.Equal(images, want) {
		t.Errorf("the images are %q", images)
	}
	if sidecar := pod.Spec.InitContainers[0]; sidecar.Resources.Requests.Memory().IsZero() || sidecar.Env[0].Name != "GOMEMLIMIT" {
		t.Errorf("the sidecar has lost the chart's settings: %v, %v", sidecar.Resources, sidecar.Env[0])
	}
}
