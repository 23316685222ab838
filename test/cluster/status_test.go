package cluster_test

import (
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/util/cert"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestStatusKeepsWhatTheSpecCannotSay(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	library.Apply(t, scenario.OneTokenEach(t, small)+scenario.Token("first", 2020)+scenario.Token("second", 2021))
	pod := library.Pod(t)

	t.Run("a retired token stays so for an operator that never saw its successor", func(t *testing.T) {
		library.Await(t, "apitoken/first", "{.status.retiredBy}", "library")
		pod.Expect(t, scenario.UseToken("second"), e2e.Allowed)
		operators[0].Stop()
		library.Kubectl(t, "delete", "apitoken/second")
		cluster.Operator(t)
		pod.Await(t, scenario.UseToken("second"), "401 UNAUTHORIZED")
		pod.Expect(t, scenario.UseToken("first"), "401 UNAUTHORIZED")
	})

	t.Run("a configuration that Envoy rejects is reported until it is undone", func(t *testing.T) {
		// Go skips a damaged certificate that follows a good one. Envoy refuses both.
		good, _, err := cert.GenerateSelfSignedCertKey("127.0.0.1", nil, nil)
		e2e.Must(t, err)
		ca := string(good) + "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n"
		entries := fmt.Sprintf("\n  ca: %q\n  AWS_ACCESS_KEY_ID: a\n  AWS_SECRET_ACCESS_KEY: b\n  jwt:", ca)
		store := "{s3: {endpoint: 'https://127.0.0.1:1', credentialsSecretRef: {name: library}, caSecretRef: {name: library, key: ca}}}"
		withS3 := strings.Replace(policytest.WithRoutes(t, small, "{match: /s3/, s3: true}"), "\n  jwt:", entries, 1)
		library.Apply(t, withS3+policytest.Object("FileBucket", "remote", store))
		library.AwaitCondition(t, "gate/library", "Programmed", "False ProxyRejected")
		if got := pod.Metric(t, "pinfold_proxy_config_rejected"); got != 1 {
			t.Errorf("the metric is %v", got)
		}
		library.Kubectl(t, "delete", "filebucket/remote")
		library.AwaitCondition(t, "gate/library", "Programmed", "True Enforced")
	})
}

func TestStatusClaimsOnlyWhatWasSeen(t *testing.T) {
	t.Parallel()
	cluster, _ := kube.Installed(t, 1)
	library := cluster.Tenant(t, "library")
	ports := func() string {
		return library.Kubectl(t, "get", "networkpolicy/pinfold-library", "--output=jsonpath={..ports[*].port}")
	}
	if got := library.Apply(t, policytest.Object("FileBucket", "new", "{}"), "--output=jsonpath={.status.observedGeneration}"); got != "-1" {
		t.Errorf("a new object has the observedGeneration %q, so Helm and Flux would not wait for it", got)
	}
	library.Apply(t, small)
	library.AwaitCondition(t, "gate/library", "Protected", "Unknown NoPods")
	pod := library.Pod(t)
	library.AwaitCondition(t, "gate/library", "Protected", "True")

	library.Apply(t, "{apiVersion: networking.k8s.io/v1, kind: NetworkPolicy, metadata: {name: all}, spec: {podSelector: {}, ingress: [{}]}}")
	library.AwaitCondition(t, "gate/library", "Protected", "Unknown PortOpen")
	library.Kubectl(t, "delete", "networkpolicy/all")

	library.Kubectl(t, "patch", "gate/library", "--type=merge", "--patch=spec: {workload: {listenPort: 16000}}")
	library.AwaitCondition(t, "gate/library", "Programmed", "False PodsOutdated: These pods keep the port, listenPort or proxy that they were made with: "+pod.Name)
	if got := ports(); got != "15480 16000 15481" {
		t.Errorf("beside an older pod, the NetworkPolicy admits %s", got)
	}
	library.Kubectl(t, "patch", "gate/library", "--type=merge", "--patch=spec: {workload: {listenPort: null}}")

	// This pod is said to run, and nothing starts it.
	silent := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Namespace: pod.Namespace, Name: "silent", Labels: pod.Labels}, Spec: pod.Spec}
	e2e.Must(t, cluster.Client.Create(t.Context(), silent))
	library.Kubectl(t, "patch", "pod/silent", "--subresource=status", "--type=merge", "--patch=status: {phase: Running}")
	library.AwaitCondition(t, "gate/library", "Programmed", "False Disconnected: The operator does not hear from these pods, so they may miss sign-outs and changes: silent.")

	library.Kubectl(t, "patch", "gate/library", "--type=merge", "--patch=spec: {workload: {proxy: External}}")
	library.AwaitCondition(t, "gate/library", "Protected", "Unknown ExternalProxy")
}
