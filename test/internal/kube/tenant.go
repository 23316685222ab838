package kube

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
)

// Workload is the app of policytest.Library. Its port is 3000 until a Tenant applies it.
const Workload = `---
apiVersion: v1
kind: ServiceAccount
metadata: {name: library}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: library}
spec:
  selector: {matchLabels: {app: library}}
  template:
    metadata: {labels: {app: library, pinfold.dev/gate: library}}
    spec:
      serviceAccountName: library
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: app
          image: library
          ports: [{name: http, containerPort: 3000}]
          readinessProbe: {httpGet: {path: /alive, port: http}}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
`

// Tenant is a namespace that enforces the restricted Pod Security level.
type Tenant struct {
	Cluster   *Cluster
	Namespace string
}

// Tenant makes a namespace with Workload in it.
func (c *Cluster) Tenant(tb testing.TB, namespace string) *Tenant {
	tb.Helper()
	t := &Tenant{Cluster: c, Namespace: namespace}
	t.Apply(tb, fmt.Sprintf("{apiVersion: v1, kind: Namespace, metadata: {name: %s, labels: {pod-security.kubernetes.io/enforce: restricted}}}\n", namespace)+Workload)
	return t
}

// Try runs kubectl in the namespace. In input, Library's namespace and port become the Tenant's.
func (t *Tenant) Try(tb testing.TB, input string, args ...string) (string, error) {
	tb.Helper()
	_, port, _ := net.SplitHostPort(t.Cluster.App.Address)
	input = strings.NewReplacer("namespace: library", "namespace: "+t.Namespace, "ort: 3000", "ort: "+port).Replace(input)
	// A first line that begins with a brace would have kubectl read JSON.
	return t.Cluster.Run(tb.Context(), "---\n"+input, "kubectl", append([]string{"--namespace", t.Namespace}, args...)...)
}

// Kubectl runs kubectl in the namespace, and returns what it printed.
func (t *Tenant) Kubectl(tb testing.TB, args ...string) string {
	tb.Helper()
	output, err := t.Try(tb, "", args...)
	e2e.Must(tb, err)
	return output
}

// Apply applies manifests, and returns what kubectl printed.
func (t *Tenant) Apply(tb testing.TB, manifests string, flags ...string) string {
	tb.Helper()
	output, err := t.Try(tb, manifests, append([]string{"apply", "--filename", "-"}, flags...)...)
	e2e.Must(tb, err)
	return output
}

// Refuses fails the test unless applying manifests is refused, for the given reason.
func (t *Tenant) Refuses(tb testing.TB, manifests, reason string, flags ...string) {
	tb.Helper()
	if output, err := t.Try(tb, manifests, append([]string{"apply", "--filename", "-"}, flags...)...); err == nil || !strings.Contains(output, reason) {
		tb.Errorf("kubectl said %q, want a refusal with %q", output, reason)
	}
}

// Await waits until a JSONPath of an object, such as gate/library, prints text with want in it.
func (t *Tenant) Await(tb testing.TB, object, path, want string) {
	tb.Helper()
	e2e.Eventually(tb, func() error {
		got, err := t.Try(tb, "", "get", object, "--output", "jsonpath="+path)
		if err == nil && !strings.Contains(got, want) {
			err = fmt.Errorf("%s has %q at %s, want %q", object, got, path, want)
		}
		return err
	})
}

// AwaitCondition waits until a condition, written as "STATUS REASON: MESSAGE", has want in it.
func (t *Tenant) AwaitCondition(tb testing.TB, object, condition, want string) {
	tb.Helper()
	t.Await(tb, object, fmt.Sprintf(`{range .status.conditions[?(@.type==%q)]}{.status} {.reason}: {.message}{end}`, condition), want)
}

// AwaitEnforced waits as the manual says to: until object is Ready, and then the Gate Programmed.
func (t *Tenant) AwaitEnforced(tb testing.TB, object string) {
	tb.Helper()
	t.Kubectl(tb, "wait", object, "--for=condition=Ready", "--timeout="+e2e.Patience.String())
	t.Kubectl(tb, "wait", "gate/library", "--for=condition=Programmed", "--timeout="+e2e.Patience.String())
}

// Pod is an injected pod, and the port called http in it.
type Pod struct {
	*localcluster.Pod
	e2e.Endpoint
}

// Pod starts one more replica of Workload.
func (t *Tenant) Pod(tb testing.TB) Pod {
	tb.Helper()
	pod, err := t.Cluster.StartReplica(tb.Context(), t.Namespace, "library")
	e2e.Must(tb, err)
	return Pod{Pod: pod, Endpoint: e2e.Endpoint(pod.Address(intstr.FromString("http")))}
}

// Sidecar returns the pod's sidecar.
func (p Pod) Sidecar() *localcluster.Container {
	return p.Container("pinfold-sidecar")
}

// Metric returns one of the sidecar's metrics.
func (p Pod) Metric(tb testing.TB, series string) float64 {
	tb.Helper()
	return e2e.Endpoint(p.Address(intstr.FromString("pinfold-admin"))).Metric(tb, series)
}
