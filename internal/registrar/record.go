package registrar

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/writes"
)

// record points at the fields that an APIToken and a Share have in common.
type record struct {
	owner    string
	issuedAt *metav1.Time

	issuer           **v1alpha1.IssuerID
	claims           **v1alpha1.OwnerClaims
	subjects         *[]v1alpha1.Subject
	subjectsExpireAt **metav1.Time
	expiresAt        **metav1.Time
	revoked          *bool
}

func recordOf(object Object) record {
	if token, isToken := object.(*v1alpha1.APIToken); isToken {
		s := &token.Spec
		return record{string(s.Owner), s.IssuedAt, &s.OwnerIssuer, &s.OwnerClaims, &s.OwnerSubjects, &s.OwnerSubjectsExpireAt, &s.ExpiresAt, &s.Revoked}
	}
	s := &object.(*v1alpha1.Share).Spec
	return record{string(s.Owner), s.IssuedAt, &s.OwnerIssuer, &s.OwnerClaims, &s.OwnerSubjects, &s.OwnerSubjectsExpireAt, &s.ExpiresAt, &s.Revoked}
}

// madeAt returns issuedAt in Unix seconds. Without issuedAt it returns 1, so that any Revocation's cut-off covers the object.
func (r record) madeAt() int64 {
	return max(stored.Seconds(r.issuedAt), 1)
}

// revoked returns a revoked copy of a token or Share. The copy is also expired, so that Sweep eventually deletes it.
func revoked(object Object, now time.Time) Object {
	ended := object.DeepCopyObject().(Object)
	record := recordOf(ended)
	*record.revoked = true
	if expiry := *record.expiresAt; expiry == nil || expiry.After(now) {
		*record.expiresAt = new(metav1.Unix(now.Unix(), 0))
	}
	return ended
}

var (
	errSignedOut  = refuse(http.StatusUnauthorized, "FORCE_LOGGED_OUT", "You have been signed out. Sign in again.")
	errOldSidecar = refuse(http.StatusServiceUnavailable, "UNAVAILABLE", "Custom Rego must judge who makes this, which this sidecar is too old to do. Tell an administrator.")
)

// noteGround records in a new token or Share the owner's issuer, claims and subjects. It fails if the owner has been signed out.
func (c *change) noteGround(ctx context.Context, object Object, v *writes.Confirmation) error {
	record := recordOf(object)
	c.noteSubjects(record, v)
	if v.SignIn == nil {
		// A sidecar of an earlier release sends neither the issuer nor the claims, and custom Rego needs the claims.
		if strings.TrimSpace(c.Gate.Spec.Rego) != "" {
			return errOldSidecar
		}
		return nil
	}
	*record.issuer = new(v1alpha1.IssuerID(v.SignIn.Issuer))
	*record.claims = c.claimsOf(v)
	return c.checkSignedIn(ctx, v.SignIn)
}

func (c *change) claimsOf(v *writes.Confirmation) *v1alpha1.OwnerClaims {
	if v.At == 0 {
		return stored.Keep(v.SignIn.Claims, nil)
	}
	return stored.Keep(v.SignIn.Claims, new(metav1.Unix(min(v.At, c.now.Unix()), 0)))
}

// checkSignedIn refuses a user whose sign-out has not reached their sidecar yet. An object that such a user made would be newer than the
// sign-out's cut-off, and so would survive the sign-out.
func (c *change) checkSignedIn(ctx context.Context, signIn *writes.SignIn) error {
	revocations, err := as[*v1alpha1.Revocation](c.Store.Known(ctx, v1alpha1.KindRevocation, nil))
	signedOut := slices.ContainsFunc(revocations, func(revocation *v1alpha1.Revocation) bool {
		cutOff := revocation.Spec.IssuedBefore
		return string(revocation.Spec.User) == c.by && cutOff != nil && signIn.IssuedAt <= cutOff.Unix()
	})
	if signedOut {
		return errSignedOut
	}
	return err
}
