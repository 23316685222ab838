package catalog

import (
	"context"

	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
)

// +kubebuilder:rbac:groups="",resources=secrets,verbs=list;watch

// workers is how many compiles run at once. A namespace has one queue entry for each of its two parts, so it occupies at most two workers,
// however often it changes.
const workers = 16

type request struct {
	namespace string
	part      part
}

// SetUp registers the controller that keeps the Catalog current. It runs on every replica, leader or not.
func (c *Catalog) SetUp(mgr ctrl.Manager) error {
	// A change of status, such as lastUsed, needs no compile unless it retires a token.
	specChanged := predicate.Funcs{UpdateFunc: func(e event.UpdateEvent) bool { return !compilesTheSame(e.ObjectOld, e.ObjectNew) }}
	b := builder.TypedControllerManagedBy[request](mgr).Named("compiler").
		WithOptions(controller.TypedOptions[request]{MaxConcurrentReconciles: workers, NeedLeaderElection: new(false)})
	for _, kind := range Kinds {
		// Asking for the informer now makes the manager fill its cache before any sidecar is served.
		if _, err := mgr.GetCache().GetInformer(context.Background(), kind.New()); err != nil {
			return err
		}
		toRequest := func(_ context.Context, object client.Object) (requests []request) {
			for _, p := range c.noteChange(kind.Name, object) {
				requests = append(requests, request{namespace: object.GetNamespace(), part: p})
			}
			return requests
		}
		b = b.Watches(kind.New(), handler.TypedEnqueueRequestsFromMapFunc(toRequest), builder.WithPredicates(specChanged))
	}
	return b.Complete(reconcile.TypedFunc[request](func(ctx context.Context, r request) (reconcile.Result, error) {
		return reconcile.Result{}, c.refresh(ctx, c.namespace(r.namespace), r.part)
	}))
}

// noteChange marks an object as stale in each part that the object affects, and returns those parts.
func (c *Catalog) noteChange(kind string, object client.Object) (parts []part) {
	ns := c.namespace(object.GetNamespace())
	for p := range partCount {
		if p.bearsOn(kind, object) {
			ns.parts[p].stale.add(Key{kind, client.ObjectKeyFromObject(object)})
			parts = append(parts, p)
		}
	}
	return parts
}
