package signouts

import (
	"context"
	"errors"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/internal/operatorapi"
)

const (
	// margin covers clocks that differ, and credentials of a fixed life, such as those for S3.
	margin = 2 * time.Hour
	// recheckInterval is how soon a change to a Gate or a token is noticed. Nothing hangs on it but tidiness.
	recheckInterval = time.Hour
)

// Sweeper deletes the operator's own Revocations once nothing that they end could still be valid.
type Sweeper struct {
	Client  client.Client
	Catalog *catalog.Catalog
}

// SetUp runs the Sweeper on the leader.
func (s *Sweeper) SetUp(mgr ctrl.Manager) error {
	return ctrl.NewControllerManagedBy(mgr).Named("sign-out-sweeper").For(&v1alpha1.Revocation{}).Complete(s)
}

// Reconcile looks at one Revocation.
func (s *Sweeper) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	revocation := &v1alpha1.Revocation{}
	if err := s.Client.Get(ctx, req.NamespacedName, revocation); err != nil {
		return ctrl.Result{}, client.IgnoreNotFound(err)
	}
	if !isOurs(revocation) || revocation.Spec.Disabled || revocation.Spec.PauseAPITokens || revocation.Spec.IssuedBefore == nil {
		return ctrl.Result{}, nil
	}
	needed, err := s.isNeeded(ctx, revocation)
	if err == nil && !needed {
		// Deleting cannot be undone, so it is decided again on policy that is known to be current.
		err = s.Catalog.Sync(ctx, req.Namespace)
		if err == nil {
			needed, err = s.isNeeded(ctx, revocation)
		}
	}
	if err != nil {
		return ctrl.Result{}, err
	} else if needed {
		return ctrl.Result{RequeueAfter: recheckInterval}, nil
	}
	return ctrl.Result{}, client.IgnoreNotFound(s.Client.Delete(ctx, revocation, client.Preconditions{ResourceVersion: &revocation.ResourceVersion}))
}

// isNeeded reports whether anything that a Revocation ends could still be valid.
func (s *Sweeper) isNeeded(ctx context.Context, revocation *v1alpha1.Revocation) (bool, error) {
	if time.Since(revocation.Spec.IssuedBefore.Time) < margin+longestValidity(s.Catalog.Snapshot(revocation.Namespace)) {
		return true, nil
	}
	return s.endsToken(ctx, revocation)
}

// longestValidity is the greatest age at which any Gate of a namespace accepts a credential.
func longestValidity(snapshot *catalog.Snapshot) time.Duration {
	if len(snapshot.Gates) == 0 {
		return operatorapi.DefaultMaxAge
	}
	var longest time.Duration
	for _, version := range snapshot.Gates {
		gate := &version.Bundle.Data.Gate
		longest = max(longest, time.Duration(gate.MaxAge)*time.Second)
		if gate.MaxAge == 0 {
			longest = max(longest, operatorapi.DefaultMaxAge)
		}
		for _, route := range gate.Routes {
			if route.Ticket != nil {
				longest = max(longest, time.Duration(route.Ticket.TTL)*time.Second)
			}
		}
	}
	return longest
}

// endsToken reports whether an API token or a Share, which have no greatest age, is dead only by this Revocation.
func (s *Sweeper) endsToken(ctx context.Context, revocation *v1alpha1.Revocation) (bool, error) {
	if !revocation.Spec.IncludeAPITokens {
		return false, nil
	}
	ends := func(owner v1alpha1.Identifier, revoked bool, issuedAt *metav1.Time) bool {
		return owner == revocation.Spec.User && !revoked && (issuedAt == nil || issuedAt.Unix() <= revocation.Spec.IssuedBefore.Unix())
	}
	var tokens v1alpha1.APITokenList
	var shares v1alpha1.ShareList
	options := []client.ListOption{client.InNamespace(revocation.Namespace), client.UnsafeDisableDeepCopy}
	err := errors.Join(s.Client.List(ctx, &tokens, options...), s.Client.List(ctx, &shares, options...))
	return slices.ContainsFunc(tokens.Items, func(t v1alpha1.APIToken) bool { return ends(t.Spec.Owner, t.Spec.Revoked, t.Spec.IssuedAt) }) ||
		slices.ContainsFunc(shares.Items, func(s v1alpha1.Share) bool { return ends(s.Spec.Owner, s.Spec.Revoked, s.Spec.IssuedAt) }), err
}
