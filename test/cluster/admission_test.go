package cluster_test

import (
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
)

func TestAdmissionAndStatus(t *testing.T) {
	t.Parallel()
	cluster, _ := kube.Installed(t, 1, "enable-admission-plugins=AlwaysPullImages")
	library := cluster.Tenant(t, "library")
	library.Apply(t, small)
	pod := library.Pod(t)
	copyOfPod := func() *corev1.Pod {
		return &corev1.Pod{
			ObjectMeta: metav1.ObjectMeta{Namespace: pod.Namespace, GenerateName: "copy-", Labels: map[string]string{"pinfold.dev/gate": "library"}},
			Spec:       *pod.Spec.DeepCopy(),
		}
	}

	t.Run("injection is idempotent", func(t *testing.T) {
		again := copyOfPod()
		e2e.Must(t, cluster.Client.Create(t.Context(), again))
		if len(pod.Spec.InitContainers) != 2 || !equality.Semantic.DeepEqual(again.Spec, pod.Spec) {
			t.Errorf("the pod was\n%v\nand became\n%v", pod.Spec, again.Spec)
		}
	})

	t.Run("a pod that cannot be protected is refused", func(t *testing.T) {
		library.Apply(t, "{apiVersion: v1, kind: ServiceAccount, metadata: {name: stranger}}")
		for reason, edit := range map[string]func(*corev1.Pod){
			`there is no Gate "absent"`:              func(p *corev1.Pod) { p.Labels["pinfold.dev/gate"] = "absent" },
			`does not list the account "stranger"`:   func(p *corev1.Pod) { p.Spec.ServiceAccountName = "stranger" },
			"in the namespace of Pinfold's operator": func(p *corev1.Pod) { p.Namespace = localcluster.OperatorNamespace },
		} {
			refused := copyOfPod()
			edit(refused)
			if err := cluster.Client.Create(t.Context(), refused); err == nil || !strings.Contains(err.Error(), reason) {
				t.Errorf("got %v, want %q", err, reason)
			}
		}
	})

	t.Run("a pod's own container under our name is replaced", func(t *testing.T) {
		forged := copyOfPod()
		forged.Spec.InitContainers[0].Image = "own"
		e2e.Must(t, cluster.Client.Create(t.Context(), forged, client.DryRunAll))
		if image := forged.Spec.InitContainers[0].Image; image != pod.Spec.InitContainers[0].Image {
			t.Errorf("the sidecar's image is %s", image)
		}
	})

	t.Run("what the cluster adds is kept", func(t *testing.T) {
		limited := cluster.Tenant(t, "limited")
		limited.Apply(t, small+"---\n{apiVersion: v1, kind: LimitRange, metadata: {name: limits}, spec: {limits: [{type: Container, max: {memory: 1Gi}}]}}")
		for _, container := range limited.Pod(t).Spec.InitContainers {
			if container.Resources.Limits.Memory().String() != "1Gi" || container.ImagePullPolicy != corev1.PullAlways {
				t.Errorf("%s has %v and the pull policy %s", container.Name, container.Resources, container.ImagePullPolicy)
			}
		}
	})

	t.Run("a mistake is refused with the compiler's message", func(t *testing.T) {
		library.Refuses(t, policytest.WithRoutes(t, small, "{match: 'GET /a/{id}', owner: $(path.other)}"), "spec.routes[0].owner")
	})

	t.Run("the CRDs let only a Share hold create", func(t *testing.T) {
		// The API server checks an object's schema before it asks the validating webhook, and these messages are the schema's.
		const files = "bucket: desks, root: a, operations: [create]"
		library.Refuses(t, policytest.Object("PathGrant", "box", "{subjects: [{user: a}], "+files+"}"), `spec.operations[0]: Unsupported value: "create"`)
		library.Refuses(t, policytest.Object("APIToken", "box", "{owner: a, scope: write, hash: '"+policytest.TokenHash("box")+"', files: [{"+files+"}]}"),
			`The APIToken "box" is invalid: spec.files: Invalid value`)
		library.Refuses(t, policytest.WithRoutes(t, small, "{match: PUT /box, files: [{operation: create, bucket: desks, path: a}]}"),
			`spec.routes[0].files[0].operation: Unsupported value: "create"`)
		library.Apply(t, policytest.Object("Share", "box", "{owner: a, subjects: [{user: b}], "+files+"}"), "--dry-run=server")
	})

	t.Run("a dangling reference is a warning, a condition and an Event", func(t *testing.T) {
		output := library.Apply(t, policytest.Object("PathGrant", "early", "{subjects: [{user: a}], bucket: cellar, root: a}"))
		if !strings.Contains(output, "Warning") || !strings.Contains(output, "cellar") {
			t.Errorf("kubectl said %q", output)
		}
		library.AwaitCondition(t, "pathgrant/early", "Ready", "False Unresolved: spec.bucket")
		library.Await(t, "events", "{.items[*].message}", "cellar")
		library.Apply(t, policytest.Object("FileBucket", "cellar", "{}"))
		library.AwaitCondition(t, "pathgrant/early", "Ready", "True")
	})

	t.Run("what is probably a slip is admitted with a warning", func(t *testing.T) {
		library.Apply(t, policytest.Object("Gate", "strict", "{roles: [{name: editor}]}"))
		defer library.Kubectl(t, "delete", "gate/strict")
		library.AwaitCondition(t, "gate/strict", "Ready", "True")
		for want, object := range map[string]string{
			`did you mean "files"? (line 2)`: policytest.Object("Gate", "slip", `{rego: "package pinfold.custom\ndeny contains 1 if input.file"}`),
			`did you mean "editor"?`:         policytest.Object("Permit", "slip", "{subjects: [{user: a}], role: editr, gates: [strict]}"),
			"* is no wildcard":               policytest.Object("PathGrant", "slip", "{subjects: [{user: '*'}], bucket: desks, root: a}"),
		} {
			if output := library.Apply(t, object, "--dry-run=server"); !strings.Contains(output, "Warning") || !strings.Contains(output, want) {
				t.Errorf("kubectl said %q, want %s", output, want)
			}
		}
	})

	t.Run("each role does its part, and is stamped", func(t *testing.T) {
		grant := policytest.Object("PathGrant", "stamped", "{subjects: [{user: a}], bucket: desks, root: a}")
		revocation := policytest.Object("Revocation", "gone", "{user: a, disabled: true}")
		for _, role := range []string{"viewer", "granter", "revoker"} {
			library.Kubectl(t, "create", "rolebinding", role, "--clusterrole=pinfold-"+role, "--user="+role)
		}
		for builtIn, want := range map[string]string{"view": "pinfold-viewer", "admin": "pinfold-admin"} {
			if got := cluster.Kubectl(t, "", "get", "clusterroles", "--selector=rbac.authorization.k8s.io/aggregate-to-"+builtIn); !strings.Contains(got, want) {
				t.Errorf("%s gathers %s", builtIn, got)
			}
		}
		library.Kubectl(t, "get", "pinfold", "--as=viewer")
		library.Refuses(t, grant, "forbidden", "--as=viewer")
		library.Refuses(t, grant, "forbidden", "--as=revoker")
		library.Refuses(t, revocation, "forbidden", "--as=granter")
		library.Apply(t, revocation, "--as=revoker")
		library.Apply(t, grant, "--as=granter")
		library.Kubectl(t, "annotate", "--overwrite", "pathgrant/stamped", "pinfold.dev/granted-by=nobody")
		library.Await(t, "pathgrant/stamped", `{.metadata.annotations.pinfold\.dev/granted-by}`, "granter")
	})

	t.Run("a way around the sidecar is named", func(t *testing.T) {
		if ports := library.Kubectl(t, "get", "networkpolicy/pinfold-library", "--output=jsonpath={..ports[*].port}"); !slices.Equal(strings.Fields(ports), []string{"15480", "15481"}) {
			t.Errorf("the NetworkPolicy admits %s", ports)
		}
		service := "{apiVersion: v1, kind: Service, metadata: {name: back-door}, spec: {selector: {app: library}, ports: [{port: 80, targetPort: 3000}]}}"
		library.Apply(t, service)
		library.AwaitCondition(t, "gate/library", "Protected", "back-door")
		library.Apply(t, policytest.Edit(t, service, "3000", "http"))
		library.AwaitCondition(t, "gate/library", "Protected", "True")

		library.Apply(t, policytest.Edit(t, kube.Workload, ", pinfold.dev/gate: library", ""))
		bare := library.Pod(t)
		library.Kubectl(t, "label", "pod", bare.Name, "pinfold.dev/gate=library")
		library.AwaitCondition(t, "gate/library", "Protected", "False Bypassed: These pods have the label but no sidecar: "+bare.Name)
	})
}
