package status

import (
	"cmp"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/policy"
)

const issuersField = "spec.identity.issuers"

func (r *gateReconciler) providerProblems(pods []*corev1.Pod) (found []idp.Finding) {
	for _, pod := range pods {
		report, _ := r.rollout.Latest(pod.UID)
		found = append(found, idp.Decode(report.ProviderProblems)...)
	}
	return found
}

// providersHealthy returns the ProvidersHealthy condition. Its message lists the compiler's diagnostics about the Gate's issuers, then the
// problems that sidecars found, and never quotes text that a pod sent. The message's first line determines the reason.
func providersHealthy(gate *v1alpha1.Gate, diagnostics []policy.Diagnostic, found []idp.Finding) metav1.Condition {
	var reason string
	var lines []string
	for _, d := range diagnostics {
		if strings.HasPrefix(d.Field, issuersField) {
			reason = "Misconfigured"
			lines = append(lines, d.Detail())
		}
	}
	for _, problem := range idp.Problems {
		for _, issuer := range gate.Spec.Identity.Issuers {
			line := diagnostic.Redact(issuer.Issuer) + ": " + problem.Describe()
			if slices.Contains(found, idp.Finding{Prefix: issuer.Prefix, Problem: problem}) && !slices.Contains(lines, line) {
				reason = cmp.Or(reason, string(problem))
				lines = append(lines, line)
			}
		}
	}
	return condition(v1alpha1.ConditionProvidersHealthy, reason == "", cmp.Or(reason, "NoKnownProblem"), list(lines, "\n"))
}
