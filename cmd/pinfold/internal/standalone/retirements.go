package standalone

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
)

// retirements stands in for the status.retiredBy of APITokens. It holds the Gates by the token's hash, so
// that neither a new name nor a file that is gone for a moment brings a token back.
type retirements map[string][]v1alpha1.ObjectName

// apply gives the tokens among objects the status that they would have in a cluster.
func (r retirements) apply(objects *policy.Objects) {
	objects.APITokens = slices.Clone(objects.APITokens)
	for i, token := range objects.APITokens {
		if gates := r[strings.ToLower(token.Spec.Hash)]; gates != nil {
			objects.APITokens[i] = token.WithRetirements(gates...)
		}
	}
}

// note takes the tokens that a Gate's compile found retired, by their sorted names.
func (r retirements) note(objects *policy.Objects, gate string, names []string) {
	for _, token := range objects.APITokens {
		if _, retired := slices.BinarySearch(names, token.Name); retired {
			r[strings.ToLower(token.Spec.Hash)] = token.WithRetirements(v1alpha1.ObjectName(gate)).Status.RetiredBy
		}
	}
}
