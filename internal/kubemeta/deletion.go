// Package kubemeta reads an object's metadata to learn whether the object is being deleted, and who will apply it again.
package kubemeta

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// IsGone reports whether an object counts as deleted, though a finalizer may still hold it. An object that only takes
// access away counts until the API server has removed it.
func IsGone(object metav1.Object) bool {
	return object.GetDeletionTimestamp() != nil && !OnlyCloses(object)
}

// OnlyCloses reports whether an object can only take access away. That includes a revoked token or Share, because it keeps any other
// object with the same hash from working.
func OnlyCloses(object metav1.Object) bool {
	switch object := object.(type) {
	case *v1alpha1.Revocation:
		return true
	case *v1alpha1.APIToken:
		return object.Spec.Revoked
	case *v1alpha1.Share:
		return object.Spec.Revoked
	}
	return false
}
