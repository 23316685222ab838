package status

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	networkingv1 "k8s.io/api/networking/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/controllers/internal/inject"
	"pinfold.dev/pinfold/controllers/internal/rollout"
	"pinfold.dev/pinfold/policy/bundle"
)

// +kubebuilder:rbac:groups="",resources=pods;services,verbs=list;watch

const (
	gateIndex = "gate"
	// rolloutPause delays the reconcile after a pod's report, so that the reports of many pods lead to one write.
	rolloutPause = 200 * time.Millisecond
)

// gateReconciler writes a Gate's status, keys and NetworkPolicy.
type gateReconciler struct {
	writer

	live     client.Reader
	catalog  *catalog.Catalog
	rollout  *rollout.Tracker
	progress *progress
}

func (r *gateReconciler) setUp(mgr ctrl.Manager) error {
	err := mgr.GetFieldIndexer().IndexField(context.Background(), &corev1.Pod{}, gateIndex, func(pod client.Object) []string {
		return []string{pod.GetLabels()[v1alpha1.LabelGate]}
	})
	if err != nil {
		return err
	}
	labelledGate := handler.EnqueueRequestsFromMapFunc(func(_ context.Context, labelled client.Object) []ctrl.Request {
		if name := labelled.GetLabels()[v1alpha1.LabelGate]; name != "" {
			return []ctrl.Request{{NamespacedName: types.NamespacedName{Namespace: labelled.GetNamespace(), Name: name}}}
		}
		return nil
	})
	everyGate := handler.EnqueueRequestsFromMapFunc(func(_ context.Context, service client.Object) (requests []ctrl.Request) {
		for name := range r.catalog.Snapshot(service.GetNamespace()).Gates {
			requests = append(requests, ctrl.Request{NamespacedName: types.NamespacedName{Namespace: service.GetNamespace(), Name: name}})
		}
		return requests
	})
	reports := source.Func(func(_ context.Context, q queue) error {
		r.rollout.Subscribe(func(gate types.NamespacedName) { q.AddAfter(ctrl.Request{NamespacedName: gate}, rolloutPause) })
		return nil
	})
	return ctrl.NewControllerManagedBy(mgr).For(&v1alpha1.Gate{}).
		Watches(&corev1.Pod{}, labelledGate).Watches(&networkingv1.NetworkPolicy{}, labelledGate).
		Watches(&networkingv1.NetworkPolicy{}, everyGate).Watches(&corev1.Service{}, everyGate).Watches(&discoveryv1.EndpointSlice{}, everyGate).
		WatchesRawSource(verdicts(r.catalog, v1alpha1.KindGate)).WatchesRawSource(reports).
		WithOptions(controller.Options{MaxConcurrentReconciles: workers}).Complete(r)
}

func (r *gateReconciler) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	pods, err := r.pods(ctx, req.NamespacedName)
	if err != nil {
		return ctrl.Result{}, err
	}
	before := &v1alpha1.Gate{}
	if err := r.client.Get(ctx, req.NamespacedName, before); apierrors.IsNotFound(err) {
		r.progress.sequences.Delete(req.NamespacedName)
		return ctrl.Result{}, r.cleanUp(ctx, req.NamespacedName, pods)
	} else if err != nil {
		return ctrl.Result{}, err
	}
	snapshot := r.catalog.Snapshot(req.Namespace)
	verdict, compiled := snapshot.Verdict(v1alpha1.KindGate, before)
	if !compiled {
		// The catalog triggers another reconcile once it has compiled this generation.
		return ctrl.Result{}, nil
	}
	version := snapshot.Gates[req.Name]
	gate := before.DeepCopy()

	isReady := ready(verdict.Diagnostics)
	hasKeys, keysErr := r.ensureKeys(ctx, version)
	switch {
	case isReady.Status != metav1.ConditionTrue || hasKeys:
	case keysErr != nil:
		isReady = condition(v1alpha1.ConditionReady, false, "KeysMissing", keysErr.Error())
	default:
		// A Secret with keys has just been created. The catalog triggers another reconcile once it has compiled that Secret.
		return ctrl.Result{}, nil
	}
	isProtected, protectErr := r.protect(ctx, gate, pods)
	isProgrammed := r.count(gate, pods, version.Bundle)
	isHealthy := providersHealthy(gate, verdict.Diagnostics, r.providerProblems(pods))

	written, err := r.write(ctx, before, gate, isReady, isProgrammed, isProtected, r.proxiesTrusted(pods), isHealthy)
	if written {
		r.progress.sequences.Store(req.NamespacedName, snapshot.Sequence)
	}
	return ctrl.Result{}, errors.Join(err, keysErr, protectErr)
}

// cleanUp removes a deleted Gate's NetworkPolicy once the Gate's last pod is gone. Removing it sooner would open the app's port.
func (r *gateReconciler) cleanUp(ctx context.Context, gate types.NamespacedName, pods []*corev1.Pod) error {
	if len(pods) > 0 {
		return nil
	}
	// Ask the API server, because an existing Gate is missing from the cache while its namespace cannot be listed.
	if err := r.live.Get(ctx, gate, &v1alpha1.Gate{}); !apierrors.IsNotFound(err) {
		return err
	}
	return r.removeNetworkPolicy(ctx, gate)
}

// pods returns the unfinished pods whose label names the Gate. The caller must not change them, because they share the cache's data.
func (r *gateReconciler) pods(ctx context.Context, gate types.NamespacedName) ([]*corev1.Pod, error) {
	var all corev1.PodList
	err := r.client.List(ctx, &all, client.InNamespace(gate.Namespace), client.MatchingFields{gateIndex: gate.Name}, client.UnsafeDisableDeepCopy)
	var pods []*corev1.Pod
	for i := range all.Items {
		if phase := all.Items[i].Status.Phase; phase != corev1.PodSucceeded && phase != corev1.PodFailed {
			pods = append(pods, &all.Items[i])
		}
	}
	return pods, err
}

// count sets the Gate's status.pods and status.updatedPods, and returns the Programmed condition. A pod that has yet to start does not
// count, because it will load the current policy when it starts.
func (r *gateReconciler) count(gate *v1alpha1.Gate, pods []*corev1.Pod, current *bundle.Bundle) metav1.Condition {
	gate.Status.Pods = 0
	gate.Status.UpdatedPods = 0
	var behind, rejecting, silent, outdated, unable []string
	needed := current.Data.Requires()
	for _, pod := range pods {
		report, heard := r.rollout.Latest(pod.UID)
		if !heard && (pod.Status.Phase != corev1.PodRunning || pod.DeletionTimestamp != nil) {
			continue
		}
		gate.Status.Pods++
		switch {
		case report.Rejection != "":
			rejecting = append(rejecting, pod.Name+": "+report.Rejection)
		case !heard && inject.HasSidecar(pod):
			silent = append(silent, pod.Name)
		case heard && report.Lacks(needed):
			unable = append(unable, pod.Name)
		case report.Revision != current.Revision || !inject.HasSidecar(pod):
			behind = append(behind, pod.Name)
		case gate.Spec.Workload != nil && inject.PortsOf(pod) != inject.PortsFor(gate.Spec.Workload):
			outdated = append(outdated, pod.Name)
		default:
			gate.Status.UpdatedPods++
		}
	}
	slices.Sort(rejecting)
	notYet := func(reason, message string) metav1.Condition {
		return condition(v1alpha1.ConditionProgrammed, false, reason, strings.TrimSpace(message))
	}
	switch {
	case len(rejecting) > 0:
		return notYet("ProxyRejected", "Envoy keeps its last good routes, if it has any. Undo the latest change, or fix what it names. "+list(rejecting, "; "))
	case len(silent) > 0:
		return notYet("Disconnected", finding(silent,
			"The operator does not hear from these pods, so they may miss sign-outs and changes: %s. If it lasts, read the log of their pinfold-sidecar."))
	case len(unable) > 0:
		return notYet("SidecarsOutdated", finding(unable, "These pods have a sidecar that is too old for this policy, and refuses what it cannot enforce: %s. Restart their workload."))
	case len(behind) > 0:
		return notYet("Pending", finding(behind, "These pods do not have the current policy: %s. If it lasts, read the log of their pinfold-sidecar."))
	case len(outdated) > 0:
		return notYet("PodsOutdated", finding(outdated, "These pods keep the port, listenPort or proxy that they were made with: %s. Restart their workload."))
	case gate.Status.Pods == 0:
		return condition(v1alpha1.ConditionProgrammed, true, "NoPods", fmt.Sprintf("No running pod has the label %s: %s.", v1alpha1.LabelGate, gate.Name))
	}
	return condition(v1alpha1.ConditionProgrammed, true, "Enforced", "")
}

func (r *gateReconciler) proxiesTrusted(pods []*corev1.Pod) metav1.Condition {
	var peers []string
	for _, pod := range pods {
		if report, _ := r.rollout.Latest(pod.UID); report.Forwarder.IsValid() {
			peers = append(peers, report.Forwarder.String())
		}
	}
	slices.Sort(peers)
	if len(peers) == 0 {
		return condition(v1alpha1.ConditionProxiesTrusted, true, "NoUntrustedForwarder", "")
	}
	return condition(v1alpha1.ConditionProxiesTrusted, false, "UntrustedForwarder", fmt.Sprintf(
		"A limit by address sees X-Forwarded-For from %s, so all clients behind that share one allowance. If it is your ingress, add it to spec.trustedProxies.",
		list(slices.Compact(peers), ", ")))
}
