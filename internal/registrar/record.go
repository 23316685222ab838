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

// madeAt is in seconds. An object without issuedAt has the earliest cut-off that a Revocation can hold.
func (r record) madeAt() int64 {
	return max(stored.Seconds(r.issuedAt), 1)
}

// revoked returns a copy of a token or Share that has ended for good. It expires too, so that Sweep removes it in time.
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

// noteGround writes into a new token or Share what it rests on, and what its owner's issuer has said of them.
func (c *change) noteGround(ctx context.Context, object Object, v *writes.Vouched) error {
	record := recordOf(object)
	*record.subjects, *record.subjectsExpireAt = c.subjectsToRecord(v)
	if v.SignIn == nil {
		// A sidecar of an earlier release says no more.
		if strings.TrimSpace(c.Gate.Spec.Rego) != "" {
			return errOldSidecar
		}
		return nil
	}
	*record.issuer = new(v1alpha1.IssuerID(v.SignIn.Issuer))
	*record.claims = c.claimsOf(v)
	return c.checkSignedIn(ctx, v.SignIn)
}

func (c *change) claimsOf(v *writes.Vouched) *v1alpha1.OwnerClaims {
	if v.At == 0 {
		return stored.Keep(v.SignIn.Claims, nil)
	}
	return stored.Keep(v.SignIn.Claims, new(metav1.Unix(min(v.At, c.now.Unix()), 0)))
}

// checkSignedIn refuses a person whose sign-out has yet to reach their sidecar. What they made would be newer than
// its cut-off, and so outlive it.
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
