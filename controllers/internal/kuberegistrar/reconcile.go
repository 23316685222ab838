package kuberegistrar

import (
	"context"
	"errors"
	"strings"

	corev1 "k8s.io/api/core/v1"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kubemeta"
	"pinfold.dev/pinfold/internal/registrar"
)

// SetUp adds the leader's three controllers, which run the registrar's Settle, TrimInvites and Sweep for each Gate.
func (c Cluster) SetUp(mgr ctrl.Manager) error {
	specChanged := builder.WithPredicates(predicate.GenerationChangedPredicate{})
	gatesWithAccounts := c.gatesBeside(func(gate *v1alpha1.Gate) bool { return gate.Spec.Accounts != nil })
	everyGate := c.gatesBeside(func(*v1alpha1.Gate) bool { return true })
	isBootstrap := predicate.NewPredicateFuncs(func(secret client.Object) bool { return strings.HasSuffix(secret.GetName(), bootstrapSuffix) })
	return errors.Join(
		ctrl.NewControllerManagedBy(mgr).Named("accounts").For(&v1alpha1.Gate{}, specChanged).
			Watches(&v1alpha1.Account{}, everyGate, specChanged).Watches(&corev1.Secret{}, gatesWithAccounts, builder.WithPredicates(isBootstrap)).
			WithOptions(controller.Options{MaxConcurrentReconciles: 4}).Complete(c.reconciler((*registrar.Registrar).Settle)),
		ctrl.NewControllerManagedBy(mgr).Named("invites").Watches(&v1alpha1.Invite{}, gatesWithAccounts, specChanged).
			Watches(&v1alpha1.Permit{}, gatesWithAccounts, specChanged).Watches(&v1alpha1.Revocation{}, gatesWithAccounts, specChanged).
			Watches(&v1alpha1.Gate{}, gatesWithAccounts, specChanged).Complete(c.reconciler((*registrar.Registrar).TrimInvites)),
		ctrl.NewControllerManagedBy(mgr).Named("ended-objects").For(&v1alpha1.Gate{}, specChanged).Complete(c.reconciler((*registrar.Registrar).Sweep)),
	)
}

// gatesBeside returns a handler that enqueues the selected Gates in the namespace of the object that changed.
func (c Cluster) gatesBeside(isSelected func(*v1alpha1.Gate) bool) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(ctx context.Context, object client.Object) (requests []ctrl.Request) {
		var gates v1alpha1.GateList
		_ = c.Cached.List(ctx, &gates, client.InNamespace(object.GetNamespace()), client.UnsafeDisableDeepCopy) // The cache has synced by now.
		for i := range gates.Items {
			if isSelected(&gates.Items[i]) {
				requests = append(requests, ctrl.Request{NamespacedName: client.ObjectKeyFromObject(&gates.Items[i])})
			}
		}
		return requests
	})
}

func (c Cluster) reconciler(work func(*registrar.Registrar, context.Context) error) reconcile.Func {
	return func(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
		gate := &v1alpha1.Gate{}
		if err := c.Cached.Get(ctx, req.NamespacedName, gate); err != nil || kubemeta.IsGone(gate) {
			return ctrl.Result{}, client.IgnoreNotFound(err)
		}
		if err := work(c.Registrar(gate), ctx); err != nil {
			return ctrl.Result{}, err
		}
		return ctrl.Result{RequeueAfter: registrar.SweepInterval}, nil
	}
}
