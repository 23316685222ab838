package diff

import (
	"maps"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
)

// Applied returns what a namespace of a cluster would hold with some files in place of its policy. The Secrets
// stay, and so does what people and the operator have made, which no file has.
func Applied(files, cluster *policy.Objects) *policy.Objects {
	applied := *files
	applied.Secrets = map[string]map[string][]byte{}
	maps.Copy(applied.Secrets, cluster.Secrets)
	maps.Copy(applied.Secrets, files.Secrets)
	applied.PathGrants = withMade(files.PathGrants, cluster.PathGrants)
	applied.Permits = withMade(files.Permits, cluster.Permits)
	applied.Revocations = withMade(files.Revocations, cluster.Revocations)
	applied.Accounts = withMade(files.Accounts, cluster.Accounts)
	applied.Invites = withMade(files.Invites, cluster.Invites)
	applied.Shares = withMade(files.Shares, cluster.Shares)
	applied.APITokens = withMade(files.APITokens, cluster.APITokens)
	created := map[string]metav1.Time{}
	for _, invite := range cluster.Invites {
		created[invite.Name] = invite.CreationTimestamp
	}
	for i, invite := range applied.Invites {
		// An apply does not renew an Invite.
		applied.Invites[i] = invite.DeepCopy()
		applied.Invites[i].CreationTimestamp = created[invite.Name]
	}
	retired := map[string][]v1alpha1.ObjectName{}
	for _, token := range cluster.APITokens {
		retired[token.Name] = token.Status.RetiredBy
	}
	for i, token := range applied.APITokens {
		applied.APITokens[i] = token.WithRetirements(retired[token.Name]...)
	}
	return &applied
}

func withMade[T metav1.Object](files, cluster []T) []T {
	inFiles := map[string]bool{}
	for _, object := range files {
		inFiles[object.GetName()] = true
	}
	return slices.Concat(files, slices.DeleteFunc(slices.Clone(cluster), func(object T) bool {
		labels := object.GetLabels()
		isMade := labels[v1alpha1.LabelMadeBy] != "" || labels[v1alpha1.LabelManagedBy] == v1alpha1.ManagedByOperator
		return !isMade || inFiles[object.GetName()]
	}))
}
