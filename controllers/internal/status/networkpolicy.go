package status

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/inject"
)

// +kubebuilder:rbac:groups=networking.k8s.io,resources=networkpolicies,verbs=get;list;watch;create;update;delete

func networkPolicyOf(gate types.NamespacedName) *networkingv1.NetworkPolicy {
	return &networkingv1.NetworkPolicy{ObjectMeta: metav1.ObjectMeta{Namespace: gate.Namespace, Name: "pinfold-" + gate.Name}}
}

func isOurs(policy *networkingv1.NetworkPolicy) bool {
	return policy.Labels[v1alpha1.LabelManagedBy] == v1alpha1.ManagedByOperator
}

// writeNetworkPolicy writes a NetworkPolicy that admits traffic only to Envoy and the sidecar's admin port. NetworkPolicies add up, so
// admitting every port except the app's would open ports that other NetworkPolicies keep closed.
func (r *gateReconciler) writeNetworkPolicy(ctx context.Context, gate *v1alpha1.Gate, pods []*corev1.Pod) error {
	rule := networkingv1.NetworkPolicyIngressRule{}
	for _, port := range append(envoyPorts(gate.Spec.Workload, pods), inject.AdminPort) {
		rule.Ports = append(rule.Ports, networkingv1.NetworkPolicyPort{Protocol: new(corev1.ProtocolTCP), Port: new(intstr.FromInt32(port))})
	}
	// A Gate's Peer has the same JSON form as a NetworkPolicyPeer.
	peers, err := json.Marshal(gate.Spec.Workload.From)
	if err := errors.Join(err, json.Unmarshal(peers, &rule.From)); err != nil {
		return err
	}
	policy := networkPolicyOf(client.ObjectKeyFromObject(gate))
	_, err = controllerutil.CreateOrUpdate(ctx, r.client, policy, func() error {
		if policy.UID != "" && !isOurs(policy) {
			return fmt.Errorf("the NetworkPolicy %q is not the operator's: delete it, or set spec.workload.networkPolicy to Unmanaged", policy.Name)
		}
		metav1.SetMetaDataLabel(&policy.ObjectMeta, v1alpha1.LabelManagedBy, v1alpha1.ManagedByOperator)
		metav1.SetMetaDataLabel(&policy.ObjectMeta, v1alpha1.LabelGate, gate.Name)
		policy.Spec = networkingv1.NetworkPolicySpec{
			PodSelector: metav1.LabelSelector{MatchLabels: map[string]string{v1alpha1.LabelGate: gate.Name}},
			PolicyTypes: []networkingv1.PolicyType{networkingv1.PolicyTypeIngress},
			Ingress:     []networkingv1.NetworkPolicyIngressRule{rule},
		}
		return nil
	})
	if apierrors.IsAlreadyExists(err) || apierrors.IsConflict(err) {
		// The cache is behind, and the watch on NetworkPolicies is about to trigger another reconcile of the Gate.
		return nil
	}
	return err
}

// envoyPorts returns Envoy's port in new pods and in each existing pod. It leaves out an old port that is the app's port in any pod.
func envoyPorts(workload *v1alpha1.Workload, pods []*corev1.Pod) []int32 {
	all := []inject.Ports{inject.PortsFor(workload)}
	for _, pod := range pods {
		all = append(all, inject.PortsOf(pod))
	}
	var listening []int32
	for i, ports := range all {
		isAnApps := slices.ContainsFunc(all, func(other inject.Ports) bool { return other.App == ports.Listen })
		if i == 0 || ports.Listen != 0 && !isAnApps {
			listening = append(listening, ports.Listen)
		}
	}
	slices.Sort(listening)
	return slices.Compact(listening)
}

func (r *gateReconciler) removeNetworkPolicy(ctx context.Context, gate types.NamespacedName) error {
	policy := networkPolicyOf(gate)
	if err := r.client.Get(ctx, client.ObjectKeyFromObject(policy), policy); err != nil || !isOurs(policy) {
		return client.IgnoreNotFound(err)
	}
	return client.IgnoreNotFound(r.client.Delete(ctx, policy, client.Preconditions{UID: &policy.UID}))
}

// admitting names the policies that admit traffic to a pod's port. isolated is false if no ingress policy selects the pod at all.
func admitting(policies []networkingv1.NetworkPolicy, pod *corev1.Pod, port int32) (names []string, isolated bool) {
	admits := func(p networkingv1.NetworkPolicyPort) bool {
		if p.Protocol != nil && *p.Protocol != corev1.ProtocolTCP {
			return false
		}
		if p.Port == nil {
			return true
		}
		first := resolve(*p.Port, pod)
		return first <= port && port <= *cmp.Or(p.EndPort, &first)
	}
	opens := func(rule networkingv1.NetworkPolicyIngressRule) bool {
		return len(rule.Ports) == 0 || slices.ContainsFunc(rule.Ports, admits)
	}
	for i := range policies {
		spec := &policies[i].Spec
		selector, err := metav1.LabelSelectorAsSelector(&spec.PodSelector)
		if err != nil || !selector.Matches(labels.Set(pod.Labels)) || !slices.Contains(spec.PolicyTypes, networkingv1.PolicyTypeIngress) {
			continue
		}
		isolated = true
		if slices.ContainsFunc(spec.Ingress, opens) {
			names = append(names, policies[i].Name)
		}
	}
	return names, isolated
}
