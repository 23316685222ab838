package stored

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
)

// Claims converts the claims that are stored in an object to ground.Claims.
func Claims(kept *v1alpha1.OwnerClaims) ground.Claims {
	return ground.Claims{
		Email: string(kept.Email), Workspace: string(kept.Workspace), Unknown: kept.Unknown,
		Groups: convert[string](kept.Groups), Roles: convert[string](kept.Roles),
	}
}

// Keep converts claims to the form in which an object stores them. statedAt may be nil.
func Keep(claims ground.Claims, statedAt *metav1.Time) *v1alpha1.OwnerClaims {
	claims = claims.Sorted()
	return &v1alpha1.OwnerClaims{
		Email: v1alpha1.Identifier(claims.Email), Workspace: v1alpha1.Identifier(claims.Workspace), Unknown: claims.Unknown, StatedAt: statedAt,
		Groups: convert[v1alpha1.Identifier](claims.Groups), Roles: convert[v1alpha1.Identifier](claims.Roles),
	}
}

func convert[To, From ~string](names []From) (converted []To) {
	for _, name := range names {
		converted = append(converted, To(name))
	}
	return converted
}
