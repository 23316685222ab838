package registrar

import (
	"context"
	"errors"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// SweepInterval is how often to call Sweep. Nothing but space hangs on it.
const SweepInterval = time.Hour

const day = 24 * time.Hour

// keptFor is how long after its end an object stays. While a root does, reaching for it signs nobody out.
var keptFor = map[string]time.Duration{
	v1alpha1.KindShare: 90 * day, v1alpha1.KindPathGrant: 90 * day,
	v1alpha1.KindAPIToken: day, v1alpha1.KindPermit: day, v1alpha1.KindInvite: day,
}

// Sweep deletes what was made at the Gate and no longer matters.
func (r *Registrar) Sweep(ctx context.Context) (failures error) {
	for kind, kept := range keptFor {
		known, err := r.Store.Known(ctx, kind, r.madeHere())
		failures = errors.Join(failures, err)
		for _, object := range known {
			if expiry := expiryOf(object); expiry != nil && r.Clock().Sub(expiry.Time) > kept {
				failures = errors.Join(failures, r.Store.Delete(ctx, object))
			}
		}
	}
	return failures
}

// expiryOf returns nil for an object that does not end.
func expiryOf(object Object) *metav1.Time {
	switch object := object.(type) {
	case *v1alpha1.APIToken:
		return object.Spec.ExpiresAt
	case *v1alpha1.Share:
		return object.Spec.ExpiresAt
	case *v1alpha1.PathGrant:
		return object.Spec.ExpiresAt
	case *v1alpha1.Permit:
		return object.Spec.ExpiresAt
	case *v1alpha1.Invite:
		return object.Expiry()
	}
	return nil
}
