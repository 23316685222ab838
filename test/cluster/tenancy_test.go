package cluster_test

import (
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/kube"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestTenantsStayApart(t *testing.T) {
	t.Parallel()
	cluster, operators := kube.Installed(t, 2)
	library := cluster.Tenant(t, "library")
	broken := cluster.Tenant(t, "broken")
	library.Apply(t, small+policytest.Object("Gate", "annex", "{workload: {serviceAccounts: [annex], port: 3000}, routes: [{match: /, accept: [public]}]}"))
	broken.Apply(t, policytest.Edit(t, small, `  labels: {pinfold.dev/secret: "true"}`+"\n", ""))
	pod := library.Pod(t)
	brokenPod := broken.Pod(t)

	t.Run("a sidecar's token opens its own Gate alone", func(t *testing.T) {
		own, err := pod.Token(t.Context(), operatorapi.Audience)
		e2e.Must(t, err)
		forAPIServer, err := pod.Token(t.Context())
		e2e.Must(t, err)
		call := operatorClient(t, cluster, operators[0])
		if got := call(own, "GET", operatorapi.Path("library", "library", operatorapi.Bundle)); got != http.StatusOK {
			t.Errorf("its own bundle: got %d", got)
		}
		for resource, method := range map[string]string{operatorapi.Bundle: "GET", operatorapi.Secrets: "GET", operatorapi.SignOuts: "POST", operatorapi.Usage: "POST"} {
			got := []int{
				call(own, method, operatorapi.Path("library", "annex", resource)), call(own, method, operatorapi.Path("broken", "library", resource)),
				call(forAPIServer, method, operatorapi.Path("library", "library", resource)), call("", method, operatorapi.Path("library", "library", resource)),
			}
			if want := []int{403, 403, 401, 401}; !slices.Equal(got, want) {
				t.Errorf("%s for another Gate, another namespace, another audience, no token: got %v, want %v", resource, got, want)
			}
		}
		if output, err := library.Try(t, "", "get", "--raw", "/api", "--kubeconfig=/dev/null", "--insecure-skip-tls-verify", "--token", own, "--server", "https://"+pod.APIServer.Address()); err == nil || !strings.Contains(output, "Unauthorized") {
			t.Errorf("the API server answered a sidecar's token with %q", output)
		}
	})

	t.Run("an unlabelled Secret is never read", func(t *testing.T) {
		broken.AwaitCondition(t, "gate/library", "Ready", "pinfold.dev/secret")
		brokenPod.Expect(t, as(scenario.NewUser(), "GET /account"), unavailable)
		selected := 0
		for _, request := range cluster.OperatorRequests(t) {
			switch uri, _ := url.QueryUnescape(request.RequestURI); {
			case request.ObjectRef.Resource != "secrets", request.Verb == "create", request.ObjectRef.Name == "pinfold-certificate":
			case regexp.MustCompile(`labelSelector=([^&]*,)?pinfold.dev/secret=true`).MatchString(uri):
				selected++
			default:
				t.Errorf("the operator made the request %s %s", request.Verb, uri)
			}
		}
		if selected == 0 {
			t.Error("the audit log has no request for Secrets")
		}
	})

	t.Run("a broken Gate delays no other", func(t *testing.T) {
		// The operator's own account passes the webhooks by, as everyone does while they are not installed.
		broken.Kubectl(t, "create", "rolebinding", "admin", "--clusterrole=cluster-admin", "--serviceaccount="+localcluster.OperatorNamespace+":pinfold-operator")
		gate, _, _ := strings.Cut(policytest.Edit(t, small, "deny contains", "deny contain"), "---\n")
		broken.Apply(t, gate, "--as=system:serviceaccount:"+localcluster.OperatorNamespace+":pinfold-operator")
		library.Apply(t, policytest.Object("Permit", "new", "{subjects: [{group: new}], role: curator}"))
		library.AwaitEnforced(t, "permit/new")
		pod.Expect(t, as(scenario.NewUser("new"), "GET /statistics"), e2e.Allowed)
		broken.AwaitCondition(t, "gate/library", "Ready", "False Invalid: spec.rego")
		brokenPod.Await(t, e2e.Call("GET /open/a"), unavailable)
	})

	t.Run("a settled cluster sees no writes", func(t *testing.T) {
		for _, tenant := range []*kube.Tenant{library, broken} {
			tenant.Await(t, "gate/library", "{.status.updatedPods} of {.status.pods}", "1 of 1")
		}
		library.Kubectl(t, "wait", "pinfold", "--all", "--for=condition=Ready")
		// Events are written a moment after the status that they tell of.
		awaitRenewals(t, cluster, len(cluster.OperatorRequests(t)), 2)
		settled := len(cluster.OperatorRequests(t))
		// A new label has each object reconciled again.
		for _, tenant := range []*kube.Tenant{library, broken} {
			tenant.Kubectl(t, "label", "pinfold,pods", "--all", "touched=yes")
		}
		for _, request := range awaitRenewals(t, cluster, settled, 4) {
			reads := slices.Contains([]string{"get", "list", "watch"}, request.Verb)
			if resource := request.ObjectRef.Resource; !reads && resource != "leases" && resource != "tokenreviews" {
				t.Errorf("the operator made the request %s %s", request.Verb, request.RequestURI)
			}
		}
	})
}

// awaitRenewals uses the leader's lease as a clock. It returns the requests after the first skip.
func awaitRenewals(t *testing.T, cluster *kube.Cluster, skip, count int) (requests []kube.APIRequest) {
	t.Helper()
	e2e.Eventually(t, func() error {
		requests = cluster.OperatorRequests(t)[skip:]
		renewals := slices.DeleteFunc(slices.Clone(requests), func(r kube.APIRequest) bool { return r.Verb != "update" || r.ObjectRef.Resource != "leases" })
		if len(renewals) < count {
			return errors.New("the lease is not being renewed")
		}
		return nil
	})
	return requests
}

// operatorClient returns a function that calls a replica as a sidecar would, and returns the status.
func operatorClient(t *testing.T, cluster *kube.Cluster, operator *localcluster.Pod) func(token, method, path string) int {
	t.Helper()
	connection, base := cluster.OperatorClient(t, operator)
	return func(token, method, path string) int {
		req, err := http.NewRequestWithContext(t.Context(), method, base+path, nil)
		e2e.Must(t, err)
		req.Header.Set("Authorization", "Bearer "+token)
		response, err := connection.Do(req)
		e2e.Must(t, err)
		defer response.Body.Close()
		return response.StatusCode
	}
}
