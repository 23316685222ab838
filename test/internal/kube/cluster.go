// Package kube gives end-to-end tests a real API server with the chart installed, and tenants in it.
package kube

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
)

// Cluster is stopped when its test ends. That test fails if the race detector spoke up in any pod.
type Cluster struct {
	*localcluster.Cluster

	// App is behind every pod.
	App *e2e.App
}

// Start starts an API server with nothing installed.
func Start(tb testing.TB, apiServerFlags ...string) *Cluster {
	tb.Helper()
	for _, tool := range []string{"etcd", "kube-apiserver", "kubectl", "helm"} {
		e2e.Tool(tb, tool)
	}
	started, err := localcluster.Start(localcluster.Options{
		Tools: filepath.Dir(e2e.Tool(tb, "envoy")), Programs: filepath.Dir(e2e.Program(tb, "pinfold-operator")), Dir: e2e.ShortDir(tb),
		APIServerFlags: apiServerFlags,
	})
	e2e.Must(tb, err)
	c := &Cluster{Cluster: started, App: e2e.StartApp(tb, "127.0.0.1:0")}
	tb.Cleanup(func() {
		if err := c.Stop(); err != nil {
			tb.Error(err)
		}
		for _, pod := range c.Pods() {
			e2e.Review(tb, pod.Name, pod.Output())
		}
	})
	return c
}

// Installed starts an API server, installs the chart and starts some replicas of the operator.
func Installed(tb testing.TB, replicas int, apiServerFlags ...string) (*Cluster, []*localcluster.Pod) {
	tb.Helper()
	c := Start(tb, apiServerFlags...)
	c.Helm(tb, "install")
	operators := make([]*localcluster.Pod, replicas)
	for i := range operators {
		operators[i] = c.Operator(tb)
	}
	return c, operators
}

// Helm installs or upgrades the chart.
func (c *Cluster) Helm(tb testing.TB, verb string, flags ...string) {
	tb.Helper()
	chart := filepath.Join(e2e.Root(), "charts", "pinfold")
	args := append([]string{verb, "pinfold", chart, "--namespace", localcluster.OperatorNamespace, "--create-namespace"}, flags...)
	_, err := c.Run(tb.Context(), "", "helm", args...)
	e2e.Must(tb, err)
}

// Operator starts a replica of the operator as its Deployment describes it, and waits until it is ready.
func (c *Cluster) Operator(tb testing.TB) *localcluster.Pod {
	tb.Helper()
	pod, err := c.StartOperator(tb.Context())
	e2e.Must(tb, err)
	return pod
}

// Kubectl runs kubectl as the administrator, and returns what it printed.
func (c *Cluster) Kubectl(tb testing.TB, input string, args ...string) string {
	tb.Helper()
	output, err := c.Run(tb.Context(), input, "kubectl", args...)
	e2e.Must(tb, err)
	return output
}

// OperatorClient returns a client that trusts a replica as a sidecar would, and the replica's URL.
func (c *Cluster) OperatorClient(tb testing.TB, operator *localcluster.Pod) (*http.Client, string) {
	tb.Helper()
	var secret corev1.Secret
	e2e.Must(tb, c.Client.Get(tb.Context(), client.ObjectKey{Namespace: operator.Namespace, Name: "pinfold-certificate"}, &secret))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(secret.Data["ca.crt"])
	transport := &http.Transport{ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{MinVersion: tls.VersionTLS13, RootCAs: roots, ServerName: operatorapi.ServerName}}
	tb.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport}, "https://" + operator.Address(intstr.FromString("https"))
}

// APIRequest is one request that a service account made of the API server.
type APIRequest struct {
	Verb, RequestURI string
	User             struct{ Username string }
	ObjectRef        struct{ Resource, Namespace, Name string }
}

// OperatorRequests returns all that the operator has asked of the API server so far.
func (c *Cluster) OperatorRequests(tb testing.TB) []APIRequest {
	tb.Helper()
	log, err := os.Open(c.AuditLog)
	e2e.Must(tb, err)
	defer func() { e2e.Must(tb, log.Close()) }()
	var requests []APIRequest
	for lines := bufio.NewScanner(log); lines.Scan(); {
		// The last line may be half written.
		var r APIRequest
		if json.Unmarshal(lines.Bytes(), &r) == nil && strings.HasSuffix(r.User.Username, ":pinfold-operator") {
			requests = append(requests, r)
		}
	}
	return requests
}
