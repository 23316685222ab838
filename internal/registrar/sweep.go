package registrar

import (
	"context"
	"errors"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// SweepInterval is how often to call Sweep while the Gate stays the same. Nothing but space hangs on it.
const SweepInterval = time.Hour

const day = 24 * time.Hour

// keptFor is how long after its end an object stays. While a root does, reaching for it signs nobody out.
var keptFor = map[string]time.Duration{
	v1alpha1.KindShare: 90 * day, v1alpha1.KindPathGrant: 90 * day,
	v1alpha1.KindAPIToken: day, v1alpha1.KindPermit: day, v1alpha1.KindInvite: day,
}

// Sweep ends what has lost its issuer, brings the objects of earlier releases up to date, and deletes what was made at
// the Gate and no longer matters. If ctx ends first, another call goes on from there.
func (r *Registrar) Sweep(ctx context.Context) error {
	return errors.Join(r.EndDeparted(ctx), r.recordIssuers(ctx), r.deleteEnded(ctx))
}

func (r *Registrar) deleteEnded(ctx context.Context) error {
	spent, failures := r.spentAccountChanges(ctx)
	var ended []Object
	for _, revocation := range spent {
		ended = append(ended, revocation)
	}
	for kind, kept := range keptFor {
		known, err := r.Store.Known(ctx, kind, r.madeHere())
		failures = errors.Join(failures, err)
		for _, object := range known {
			if expiry := expiryOf(object); expiry != nil && r.Clock().Sub(expiry.Time) > kept {
				ended = append(ended, object)
			}
		}
	}
	return errors.Join(failures, writeEach(ctx, ended, r.Store.Delete))
}

// writeEach goes on past a failure. It stops once ctx has ended and a write has succeeded, so that each call gets further.
func writeEach(ctx context.Context, objects []Object, write func(context.Context, Object) error) (failures error) {
	for i, object := range objects {
		err := write(ctx, object)
		failures = errors.Join(failures, err)
		if stop := ctx.Err(); stop != nil && i < len(objects)-1 && (err == nil || errors.Is(err, stop)) {
			return errors.Join(failures, stop)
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
