// Package signouts stores the sign-outs that sidecars report as Revocation objects, and deletes each Revocation when it no longer refuses
// anything. The package never changes a Revocation that it did not create.
package signouts

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/util/retry"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/operatorapi"
)

// +kubebuilder:rbac:groups=pinfold.dev,resources=revocations,verbs=create;update;delete

const (
	// maxLead is how far a cut-off may be ahead of the operator's clock. It matches the clock skew that is allowed for issuers.
	maxLead = 30 * time.Second
	// maxNames is how many object names are tried for a user's Revocation, in case other objects already have the first names.
	maxNames = 4
)

var errNotOurs = errors.New("another's object has the name")

// Origin is where a sign-out happened.
type Origin struct {
	Namespace, Gate string
	// Account is the user name of the sidecar's service account.
	Account string
}

// Store writes sign-outs. Any replica may use it, because a cut-off only rises and writes use optimistic locking.
type Store struct {
	// Client must read from the API server, not from a cache.
	Client client.Client
}

// Record stores a sign-out. A sign-out that ends API tokens gets a separate Revocation. With a single Revocation, a later ordinary
// sign-out would raise the tokens' cut-off too.
func (s Store) Record(ctx context.Context, origin Origin, signOut operatorapi.SignOut) error {
	if signOut.TokenCutOff > 0 {
		if err := s.raise(ctx, origin, signOut.User, signOut.TokenCutOff, true); err != nil {
			return err
		}
	}
	if signOut.CutOff > signOut.TokenCutOff {
		return s.raise(ctx, origin, signOut.User, signOut.CutOff, false)
	}
	return nil
}

func (s Store) raise(ctx context.Context, origin Origin, user string, cutOff int64, tokens bool) (err error) {
	wanted := &v1alpha1.Revocation{
		ObjectMeta: metav1.ObjectMeta{
			Namespace:   origin.Namespace,
			Labels:      map[string]string{v1alpha1.LabelManagedBy: v1alpha1.ManagedByOperator},
			Annotations: map[string]string{v1alpha1.AnnotationGrantedBy: origin.Account},
		},
		Spec: v1alpha1.RevocationSpec{
			User:             v1alpha1.Identifier(user),
			IssuedBefore:     new(metav1.Unix(min(cutOff, time.Now().Add(maxLead).Unix()), 0)),
			IncludeAPITokens: tokens,
			Reason:           "Signed out at the Gate " + origin.Gate,
		},
	}
	lostRace := func(err error) bool { return apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) }
	for attempt := range maxNames {
		wanted.Name = objectName(user, tokens, attempt)
		err = retry.OnError(retry.DefaultRetry, lostRace, func() error { return s.write(ctx, wanted.DeepCopy()) })
		if !errors.Is(err, errNotOurs) {
			break
		}
	}
	return err
}

// objectName returns a Revocation's name. It hashes the user ID, because IDs are case-sensitive and may contain any character.
func objectName(user string, tokens bool, attempt int) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%t %d %s", tokens, attempt, user))
	return fmt.Sprintf("signout-%x", sum[:16])
}

func (s Store) write(ctx context.Context, wanted *v1alpha1.Revocation) error {
	existing := &v1alpha1.Revocation{}
	switch err := s.Client.Get(ctx, client.ObjectKeyFromObject(wanted), existing); {
	case apierrors.IsNotFound(err):
		return s.Client.Create(ctx, wanted)
	case err != nil:
		return err
	case existing.DeletionTimestamp != nil:
		// The Revocation is being deleted, so a cut-off that was stored in it would be lost.
		return errNotOurs
	case !isOurs(existing) || existing.Spec.User != wanted.Spec.User || existing.Spec.IncludeAPITokens != wanted.Spec.IncludeAPITokens:
		return errNotOurs
	case existing.Spec.IssuedBefore != nil && !existing.Spec.IssuedBefore.Before(wanted.Spec.IssuedBefore):
		return nil
	}
	existing.Spec.IssuedBefore = wanted.Spec.IssuedBefore
	existing.Spec.Reason = wanted.Spec.Reason
	metav1.SetMetaDataAnnotation(&existing.ObjectMeta, v1alpha1.AnnotationGrantedBy, wanted.Annotations[v1alpha1.AnnotationGrantedBy])
	return s.Client.Update(ctx, existing)
}

// isOurs reports whether this package created a Revocation. It checks the name as well as the label, because a copy keeps the label.
func isOurs(revocation *v1alpha1.Revocation) bool {
	if revocation.Labels[v1alpha1.LabelManagedBy] != v1alpha1.ManagedByOperator {
		return false
	}
	for attempt := range maxNames {
		if revocation.Name == objectName(string(revocation.Spec.User), revocation.Spec.IncludeAPITokens, attempt) {
			return true
		}
	}
	return false
}
