package status

import (
	"context"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/apimachinery/pkg/util/validation"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/inject"
)

// +kubebuilder:rbac:groups=networking.k8s.io,resources=networkpolicies,verbs=get;list;watch;create;update;delete

// protect writes the Gate's NetworkPolicy, and says whether traffic has a known way around the sidecar.
func (r *gateReconciler) protect(ctx context.Context, gate *v1alpha1.Gate, pods []*corev1.Pod) (metav1.Condition, error) {
	unprotected := func(reason, format string, args ...any) metav1.Condition {
		return condition(v1alpha1.ConditionProtected, false, reason, fmt.Sprintf(format, args...))
	}
	workload := gate.Spec.Workload
	switch {
	case workload == nil:
		return unprotected("NoWorkload", "No pod can use this Gate: add spec.workload."), nil
	case len(validation.IsValidLabelValue(gate.Name)) > 0:
		return unprotected("NameTooLong", "No pod's label can name this Gate: give it a name of at most 63 characters."), nil
	}
	// Behind someone else's proxy, traffic comes to the app's own port.
	ownProxy := workload.Proxy != v1alpha1.ProxyExternal
	var err error
	if ownProxy && workload.NetworkPolicy != v1alpha1.NetworkPolicyUnmanaged {
		err = r.writeNetworkPolicy(ctx, gate)
	} else {
		err = r.removeNetworkPolicy(ctx, client.ObjectKeyFromObject(gate))
	}
	var services corev1.ServiceList
	if err == nil && ownProxy {
		err = r.client.List(ctx, &services, client.InNamespace(gate.Namespace), client.UnsafeDisableDeepCopy)
	}
	if err != nil {
		return unprotected("NetworkPolicyFailed", "The app's port may be open: %v.", err), err
	}

	var bare, direct, findings []string
	for _, pod := range pods {
		if !inject.HasSidecar(pod) {
			bare = append(bare, pod.Name)
		}
	}
	for i := range services.Items {
		if reachesApp(&services.Items[i], gate, pods) {
			direct = append(direct, services.Items[i].Name)
		}
	}
	slices.Sort(bare)
	if len(bare) > 0 {
		findings = append(findings, fmt.Sprintf("These pods have the label but no sidecar: %s. Delete them, so that they are made anew.", list(bare, ", ")))
	}
	slices.Sort(direct)
	if len(direct) > 0 {
		findings = append(findings, fmt.Sprintf("These Services point at the app's port %d: %s. Set their targetPort to the port's name, or to %d.",
			workload.Port, list(direct, ", "), inject.ListenPort(workload)))
	}
	if len(findings) > 0 {
		return unprotected("Bypassed", "%s", strings.Join(findings, " ")), nil
	}
	return condition(v1alpha1.ConditionProtected, true, "NoKnownBypass", ""), nil
}

// reachesApp reports whether a Service sends traffic to the app's own port in some pod of the Gate.
func reachesApp(service *corev1.Service, gate *v1alpha1.Gate, pods []*corev1.Pod) bool {
	if len(service.Spec.Selector) == 0 {
		return false
	}
	selector := labels.SelectorFromSet(service.Spec.Selector)
	appPort := gate.Spec.Workload.Port
	future := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Labels: map[string]string{v1alpha1.LabelGate: gate.Name}}}
	return slices.ContainsFunc(append(slices.Clip(pods), future), func(pod *corev1.Pod) bool {
		return selector.Matches(labels.Set(pod.Labels)) && slices.ContainsFunc(service.Spec.Ports, func(port corev1.ServicePort) bool {
			return port.Protocol == corev1.ProtocolTCP && resolve(port.TargetPort, pod) == appPort
		})
	})
}

func resolve(target intstr.IntOrString, pod *corev1.Pod) int32 {
	if target.Type == intstr.String {
		for _, container := range slices.Concat(pod.Spec.Containers, pod.Spec.InitContainers) {
			for _, port := range container.Ports {
				if port.Name == target.StrVal {
					return port.ContainerPort
				}
			}
		}
	}
	return target.IntVal
}

func networkPolicyOf(gate types.NamespacedName) *networkingv1.NetworkPolicy {
	return &networkingv1.NetworkPolicy{ObjectMeta: metav1.ObjectMeta{Namespace: gate.Namespace, Name: "pinfold-" + gate.Name}}
}

// writeNetworkPolicy admits traffic to Envoy and the sidecar's admin port alone. Policies add up, so
// one that admitted everything but the app's port would open ports that others have closed.
func (r *gateReconciler) writeNetworkPolicy(ctx context.Context, gate *v1alpha1.Gate) error {
	policy := networkPolicyOf(client.ObjectKeyFromObject(gate))
	tcp := func(port int32) networkingv1.NetworkPolicyPort {
		return networkingv1.NetworkPolicyPort{Protocol: new(corev1.ProtocolTCP), Port: new(intstr.FromInt32(port))}
	}
	_, err := controllerutil.CreateOrUpdate(ctx, r.client, policy, func() error {
		metav1.SetMetaDataLabel(&policy.ObjectMeta, v1alpha1.LabelManagedBy, v1alpha1.ManagedByOperator)
		metav1.SetMetaDataLabel(&policy.ObjectMeta, v1alpha1.LabelGate, gate.Name)
		policy.Spec = networkingv1.NetworkPolicySpec{
			PodSelector: metav1.LabelSelector{MatchLabels: map[string]string{v1alpha1.LabelGate: gate.Name}},
			PolicyTypes: []networkingv1.PolicyType{networkingv1.PolicyTypeIngress},
			Ingress:     []networkingv1.NetworkPolicyIngressRule{{Ports: []networkingv1.NetworkPolicyPort{tcp(inject.ListenPort(gate.Spec.Workload)), tcp(inject.AdminPort)}}},
		}
		return nil
	})
	if !apierrors.IsAlreadyExists(err) && !apierrors.IsConflict(err) {
		return err
	}
	// The cache holds only our own policies, and may be behind. If this one is ours, its watch brings the Gate back.
	if err := r.live.Get(ctx, client.ObjectKeyFromObject(policy), policy); err != nil {
		return err
	}
	if policy.Labels[v1alpha1.LabelManagedBy] != v1alpha1.ManagedByOperator {
		return fmt.Errorf("the NetworkPolicy %q is not the operator's: delete it, or set spec.workload.networkPolicy to Unmanaged", policy.Name)
	}
	return nil
}

func (r *gateReconciler) removeNetworkPolicy(ctx context.Context, gate types.NamespacedName) error {
	policy := networkPolicyOf(gate)
	if err := r.client.Get(ctx, client.ObjectKeyFromObject(policy), policy); err != nil {
		return client.IgnoreNotFound(err)
	}
	return client.IgnoreNotFound(r.client.Delete(ctx, policy, client.Preconditions{UID: &policy.UID}))
}
