package standalone

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// retirements stands in for the status.retiredBy of APITokens. It holds the Gates by the token's hash, so
// that neither a new name nor a file that is gone for a moment brings a token back.
type retirements map[string][]v1alpha1.ObjectName

// apply gives a token the status that it would have in a cluster.
func (r retirements) apply(token *v1alpha1.APIToken) *v1alpha1.APIToken {
	if gates := r[strings.ToLower(token.Spec.Hash)]; gates != nil {
		return token.WithRetirements(gates...)
	}
	return token
}

// note takes the tokens that a Gate's compile found retired, by their sorted names, and reports whether any is news.
func (r retirements) note(tokens []*v1alpha1.APIToken, gate string, names []string) (news bool) {
	for _, token := range tokens {
		_, retired := slices.BinarySearch(names, token.Name)
		if retired && !slices.Contains(token.Status.RetiredBy, v1alpha1.ObjectName(gate)) {
			r[strings.ToLower(token.Spec.Hash)] = token.WithRetirements(v1alpha1.ObjectName(gate)).Status.RetiredBy
			news = true
		}
	}
	return news
}
