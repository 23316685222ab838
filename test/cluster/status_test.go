package cluster_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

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
		host, _, _ := net.SplitHostPort(string(pod.Endpoint))
		if got := e2e.Endpoint(net.JoinHostPort(host, "15481")).Metric(t, "pinfold_proxy_config_rejected"); got != 1 {
			t.Errorf("the metric is %v", got)
		}
		library.Kubectl(t, "delete", "filebucket/remote")
		library.AwaitCondition(t, "gate/library", "Programmed", "True Enforced")
	})
}
