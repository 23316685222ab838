package diff

import (
	"maps"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy"
)

// Applied returns what a cluster's namespace would hold if the files replaced its policy. The cluster's Secrets stay, and so do the objects
// that people and the operator have made, which are in no file.
func Applied(files, cluster *policy.Objects) *policy.Objects {
	applied := &policy.Objects{Secrets: map[string]map[string][]byte{}, Rejected: files.Rejected, InCluster: files.InCluster}
	maps.Copy(applied.Secrets, cluster.Secrets)
	maps.Copy(applied.Secrets, files.Secrets)
	inFiles := map[manifest.Key]bool{}
	for _, object := range kinds.Objects(files) {
		inFiles[manifest.Key{Kind: kinds.NameOf(object), Name: object.GetName()}] = true
		applied.Add(object)
	}
	for _, object := range kinds.Objects(cluster) {
		if isMadeInCluster(object) && !inFiles[manifest.Key{Kind: kinds.NameOf(object), Name: object.GetName()}] {
			applied.Add(object)
		}
	}
	created := map[string]metav1.Time{}
	for _, invite := range cluster.Invites {
		created[invite.Name] = invite.CreationTimestamp
	}
	for i, invite := range applied.Invites {
		// An Invite keeps its creation time, so applying it again does not extend its life.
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
	return applied
}

// isMadeInCluster reports whether a person or the operator made an object, so that an apply of files leaves the object alone.
func isMadeInCluster(object metav1.Object) bool {
	switch object.(type) {
	case *v1alpha1.Gate, *v1alpha1.FileBucket, *v1alpha1.TokenTarget:
		return false
	}
	labels := object.GetLabels()
	return labels[v1alpha1.LabelMadeBy] != "" || labels[v1alpha1.LabelManagedBy] == v1alpha1.ManagedByOperator
}
