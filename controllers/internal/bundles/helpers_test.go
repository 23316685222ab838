package bundles

import (
	"context"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/apitest"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/controllers/internal/rollout"
	"pinfold.dev/pinfold/internal/operatorapi"
)

func TestMain(m *testing.M) { apitest.Main(m) }

// tenant is a namespace with the Gate drive, and the token of an account that the Gate lists.
type tenant struct {
	t                *testing.T
	namespace, token string
	gate             *v1alpha1.Gate
}

func newTenant(t *testing.T, objects ...client.Object) *tenant {
	t.Helper()
	gate := &v1alpha1.Gate{ObjectMeta: metav1.ObjectMeta{Name: "drive"}, Spec: v1alpha1.GateSpec{
		Workload: &v1alpha1.Workload{ServiceAccounts: []v1alpha1.ObjectName{"app"}, Port: 8080},
	}}
	n := &tenant{t: t, namespace: apitest.Namespace(t, append(objects, gate)...), gate: gate}
	n.token = n.tokenOf("app", operatorapi.Audience)
	return n
}

func (n *tenant) tokenOf(name string, audiences ...string) string {
	account := &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Namespace: n.namespace, Name: name}}
	apitest.Must(n.t, client.IgnoreAlreadyExists(apitest.Client.Create(n.t.Context(), account)))
	request := &authenticationv1.TokenRequest{Spec: authenticationv1.TokenRequestSpec{Audiences: audiences}}
	apitest.Must(n.t, apitest.Client.SubResource("token").Create(n.t.Context(), account, request))
	return request.Status.Token
}

// replica is an operator replica that runs no controller, so its catalog changes only on a Sync.
type replica struct {
	Config

	mux *http.ServeMux
}

func newReplica(edits ...func(*Config)) *replica {
	r := &replica{mux: http.NewServeMux(), Config: Config{
		Catalog: catalog.New(apitest.Client, apitest.Client), Rollout: rollout.New(), Cached: apitest.Client, Live: apitest.Client,
		Watches: func(string) bool { return true }, Connection: context.Background, Recovering: func() bool { return false },
	}}
	for _, edit := range edits {
		edit(&r.Config)
	}
	Register(r.mux, r.Config)
	return r
}

// call sends a request to the replica. The headers are given as alternating names and values.
func (n *tenant) call(r *replica, resource, body string, headers ...string) *httptest.ResponseRecorder {
	method := http.MethodGet
	if resource == operatorapi.SignOuts || resource == operatorapi.Usage {
		method = http.MethodPost
	}
	req := httptest.NewRequestWithContext(n.t.Context(), method, operatorapi.Path(n.namespace, "drive", resource), strings.NewReader(body))
	req.Header.Set("Authorization", "Bearer "+n.token)
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	answer := httptest.NewRecorder()
	r.mux.ServeHTTP(answer, req)
	return answer
}

func (n *tenant) expect(status int, r *replica, resource, body string, headers ...string) *httptest.ResponseRecorder {
	n.t.Helper()
	answer := n.call(r, resource, body, headers...)
	if answer.Code != status {
		n.t.Fatalf("%s: got %d, want %d: %.100q", resource, answer.Code, status, answer.Body)
	}
	return answer
}

func (n *tenant) disable(user v1alpha1.Identifier) {
	apitest.Must(n.t, apitest.Client.Create(n.t.Context(), &v1alpha1.Revocation{
		ObjectMeta: metav1.ObjectMeta{Namespace: n.namespace, Name: string(user)}, Spec: v1alpha1.RevocationSpec{User: user, Disabled: true},
	}))
}
