package signouts

import (
	"cmp"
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
	// margin allows for clock skew, and for credentials with a fixed lifetime, such as S3 credentials.
	margin = 2 * time.Hour
	// recheckInterval is how often a needed Revocation is examined again. A longer interval would only delay its deletion.
	recheckInterval = time.Hour
)

// Sweeper deletes each of the operator's own Revocations once every credential that it ends would be invalid without it.
type Sweeper struct {
	Client  client.Client
	Catalog *catalog.Catalog
}

// SetUp runs the Sweeper on the leader.
func (s *Sweeper) SetUp(mgr ctrl.Manager) error {
	return ctrl.NewControllerManagedBy(mgr).Named("sign-out-sweeper").For(&v1alpha1.Revocation{}).Complete(s)
}

// Reconcile deletes one Revocation if the operator created it and it is no longer needed.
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
		// A deletion is permanent, so the decision is made again after the catalog has synced with the API server.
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

// isNeeded reports whether any credential that the Revocation ends could be valid without it.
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
		longest = max(longest, cmp.Or(time.Duration(gate.MaxAge)*time.Second, operatorapi.DefaultMaxAge))
		for _, route := range gate.Routes {
			if route.Ticket != nil {
				longest = max(longest, time.Duration(route.Ticket.TTL)*time.Second)
			}
		}
	}
	return longest
}

// endsToken reports whether the Revocation ends an APIToken or Share that is not itself revoked. Those credentials have no maximum age.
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
