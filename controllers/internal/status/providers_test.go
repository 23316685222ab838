package status

import (
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/rollout"
	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/policy"
)

func TestProvidersHealthy(t *testing.T) {
	gate := &v1alpha1.Gate{}
	gate.Spec.Identity.Issuers = []v1alpha1.Issuer{{Issuer: "https://a.test"}, {Issuer: "https://b.test", Prefix: "b:"}}
	seen := idp.Encode([]idp.Finding{{Problem: idp.NoLogout}, {Prefix: "b:", Problem: idp.NoRefreshToken}})
	for name, test := range map[string]struct {
		field, report, want string
		lines               int
	}{
		"nothing":                    {"spec.routes[0]", "", "True NoKnownProblem: ", 0},
		"what a pod has made up":     {"spec.routes[0]", "Visit-evil.test=&NoLogout=c%3A", "True NoKnownProblem: ", 0},
		"what the pods have seen":    {"spec.routes[0]", seen, "False NoRefreshToken: https://b.test: a sign-in brought no refresh token", 1},
		"what the compiler has, too": {"spec.identity.issuers[0].requiredClaims", seen, "False Misconfigured: spec.identity.issuers[0]", 2},
	} {
		r := &gateReconciler{rollout: rollout.New()}
		r.rollout.Observe(rollout.Report{Pod: "a", ProviderProblems: test.report})
		r.rollout.Observe(rollout.Report{Pod: "b", ProviderProblems: test.report})
		pods := []*corev1.Pod{{ObjectMeta: metav1.ObjectMeta{UID: "a"}}, {ObjectMeta: metav1.ObjectMeta{UID: "b"}}}
		is := providersHealthy(gate, []policy.Diagnostic{{Class: policy.Warning, Field: test.field, Message: "is odd"}}, r.providerProblems(pods))
		if got := fmt.Sprintf("%s %s: %s", is.Status, is.Reason, is.Message); !strings.HasPrefix(got, test.want) || strings.Count(got, "\n") != test.lines {
			t.Errorf("%s: got %s", name, got)
		}
	}
}
