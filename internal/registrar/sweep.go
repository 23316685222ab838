package registrar

import (
	"context"
	"errors"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// SweepInterval is how often to call Sweep while the Gate is unchanged. A late call only wastes storage.
const SweepInterval = time.Hour

const day = 24 * time.Hour

// keptFor is how long an object is kept after it expires. While a Share or PathGrant is kept, requests under its root sign nobody out.
var keptFor = map[string]time.Duration{
	v1alpha1.KindShare: 90 * day, v1alpha1.KindPathGrant: 90 * day,
	v1alpha1.KindAPIToken: day, v1alpha1.KindPermit: day, v1alpha1.KindInvite: day,
}

// Sweep revokes the credentials whose issuer was removed, upgrades the objects of earlier releases, and deletes the Gate's web-made
// objects that are no longer needed. If ctx ends first, the next call continues the work.
func (r *Registrar) Sweep(ctx context.Context) error {
	return errors.Join(r.EndDeparted(ctx), r.recordIssuers(ctx), r.deleteEnded(ctx))
}

func (r *Registrar) deleteEnded(ctx context.Context) error {
	ended, failures := r.spentAccountChanges(ctx)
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

// writeEach writes each object, and continues after a failure. Once ctx has ended, it stops at the first write that succeeds or is
// canceled. So even a call with an ended ctx attempts a write, and repeated calls make progress.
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

// expiryOf returns when an object expires, or nil if it never does.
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
