package status

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/inject"
)

// +kubebuilder:rbac:groups=discovery.k8s.io,resources=endpointslices,verbs=list;watch

func unprotected(reason, message string) metav1.Condition {
	return condition(v1alpha1.ConditionProtected, false, reason, message)
}

func unknownProtection(reason, message string) metav1.Condition {
	c := unprotected(reason, message)
	c.Status = metav1.ConditionUnknown
	return c
}

// protect writes or removes the Gate's NetworkPolicy, and returns the Protected condition: whether traffic can bypass the sidecar.
func (r *gateReconciler) protect(ctx context.Context, gate *v1alpha1.Gate, pods []*corev1.Pod) (metav1.Condition, error) {
	workload := gate.Spec.Workload
	switch {
	case workload == nil:
		return unprotected("NoWorkload", "No pod can use this Gate: add spec.workload."), nil
	case len(validation.IsValidLabelValue(gate.Name)) > 0:
		return unprotected("NameTooLong", "No pod's label can name this Gate: give it a name of at most 63 characters."), nil
	}
	var err error
	// With an external proxy, traffic arrives at the app's own port, so a NetworkPolicy must not close that port.
	if workload.Proxy != v1alpha1.ProxyExternal && workload.NetworkPolicy != v1alpha1.NetworkPolicyUnmanaged {
		err = r.writeNetworkPolicy(ctx, gate, pods)
	} else {
		err = r.removeNetworkPolicy(ctx, client.ObjectKeyFromObject(gate))
	}
	if err != nil {
		return unprotected("NetworkPolicyFailed", fmt.Sprintf("The app's port may be open: %v.", err)), err
	}
	n := &network{gate: gate, pods: pods}
	for _, list := range []client.ObjectList{&n.services, &n.slices, &n.policies, &n.labelled} {
		if err := r.client.List(ctx, list, client.InNamespace(gate.Namespace), client.UnsafeDisableDeepCopy); err != nil {
			return unknownProtection("NotListed", fmt.Sprintf("The ways to the app cannot be listed: %v.", err)), err
		}
	}
	return n.judge(), nil
}

// network holds the objects that decide how traffic can reach a Gate's pods.
type network struct {
	gate *v1alpha1.Gate
	pods []*corev1.Pod

	services corev1.ServiceList
	slices   discoveryv1.EndpointSliceList
	policies networkingv1.NetworkPolicyList
	// labelled are the pods of every Gate in the namespace.
	labelled corev1.PodList
}

func (n *network) judge() metav1.Condition {
	external := n.gate.Spec.Workload.Proxy == v1alpha1.ProxyExternal
	findings := finding(n.bare(), "These pods have the label but no sidecar: %s. Delete them, so that they are made anew.")
	if !external {
		findings += finding(n.directServices(), fmt.Sprintf("These Services point at the app's port %d: %%s. Set their targetPort to the port's name, or to %d.",
			n.gate.Spec.Workload.Port, inject.ListenPort(n.gate.Spec.Workload)))
		findings += finding(n.strayEndpoints(), "These Services also send traffic to pods that have no Envoy: %s. Put the label on their pod template, or narrow the selector.")
	}
	switch {
	case findings != "":
		return unprotected("Bypassed", strings.TrimSpace(findings))
	case len(n.pods) == 0:
		return unknownProtection("NoPods", fmt.Sprintf("No pod has the label %s: %s. It belongs on the pod template.", v1alpha1.LabelGate, n.gate.Name))
	case external:
		return unknownProtection("ExternalProxy", "With proxy: External, Pinfold cannot see whether your proxy asks the sidecar. Try a request without a credential.")
	}
	if open := n.openings(); open != "" {
		return unknownProtection("PortOpen", open+"That is safe only if the app listens on loopback alone.")
	}
	return condition(v1alpha1.ConditionProtected, true, "NoKnownBypass", "")
}

// finding formats the sorted names into a sentence, followed by a space so that findings can be joined. Without names it returns "".
func finding(names []string, format string) string {
	if len(names) == 0 {
		return ""
	}
	slices.Sort(names)
	return fmt.Sprintf(format, list(slices.Compact(names), ", ")) + " "
}

func (n *network) bare() (names []string) {
	for _, pod := range n.pods {
		if !inject.HasSidecar(pod) {
			names = append(names, pod.Name)
		}
	}
	return names
}

// appPort returns the app's port as it was when the pod was injected, because the Gate's port may have changed since.
func (n *network) appPort(pod *corev1.Pod) int32 {
	return cmp.Or(inject.PortsOf(pod).App, n.gate.Spec.Workload.Port)
}

func selects(service *corev1.Service, pod *corev1.Pod) bool {
	return len(service.Spec.Selector) > 0 && labels.SelectorFromSet(service.Spec.Selector).Matches(labels.Set(pod.Labels))
}

// directServices names the Services that send traffic straight to the app's port, in an existing pod of the Gate or in a future pod.
func (n *network) directServices() (names []string) {
	future := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Labels: map[string]string{v1alpha1.LabelGate: n.gate.Name}}}
	for _, pod := range append(slices.Clip(n.pods), future) {
		appPort := n.appPort(pod)
		isDirect := func(port corev1.ServicePort) bool {
			return port.Protocol == corev1.ProtocolTCP && resolve(port.TargetPort, pod) == appPort
		}
		for i := range n.services.Items {
			if service := &n.services.Items[i]; slices.ContainsFunc(service.Spec.Ports, isDirect) && selects(service, pod) {
				names = append(names, service.Name)
			}
		}
	}
	return names
}

// strayEndpoints looks at each Service port that leads to the Gate's Envoy, and names as SERVICE/POD each of its endpoints that is not an
// Envoy. A named targetPort is resolved separately for each pod, so only the EndpointSlices show such endpoints.
func (n *network) strayEndpoints() (names []string) {
	fronted := n.frontedPorts()
	envoys := map[string]int32{}
	for i := range n.labelled.Items {
		envoys[n.labelled.Items[i].Name] = inject.PortsOf(&n.labelled.Items[i]).Listen
	}
	listen := inject.ListenPort(n.gate.Spec.Workload)
	for i := range n.slices.Items {
		slice := &n.slices.Items[i]
		service := slice.Labels[discoveryv1.LabelServiceName]
		for _, port := range slice.Ports {
			if port.Port == nil || *port.Port == listen || !fronted[servicePort{service, ptr.Deref(port.Name, "")}] {
				continue
			}
			for _, endpoint := range slice.Endpoints {
				if name := endpointName(endpoint); envoys[name] != *port.Port {
					names = append(names, service+"/"+name)
				}
			}
		}
	}
	return names
}

func endpointName(endpoint discoveryv1.Endpoint) string {
	if endpoint.TargetRef != nil {
		return endpoint.TargetRef.Name
	}
	return strings.Join(endpoint.Addresses, " ")
}

type servicePort struct{ service, name string }

// frontedPorts returns the Service ports that lead to Envoy in at least one of the Gate's pods.
func (n *network) frontedPorts() map[servicePort]bool {
	fronted := map[servicePort]bool{}
	for _, pod := range n.pods {
		listen := inject.PortsOf(pod).Listen
		for i := range n.services.Items {
			service := &n.services.Items[i]
			for _, port := range service.Spec.Ports {
				if listen != 0 && resolve(port.TargetPort, pod) == listen && selects(service, pod) {
					fronted[servicePort{service.Name, port.Name}] = true
				}
			}
		}
	}
	return fronted
}

// openings returns a message that says where NetworkPolicies leave the app's port open, or "" if the port is closed in every pod.
func (n *network) openings() string {
	var policies, exposed []string
	for _, pod := range n.pods {
		names, isolated := admitting(n.policies.Items, pod, n.appPort(pod))
		policies = append(policies, names...)
		if !isolated {
			exposed = append(exposed, pod.Name)
		}
	}
	return finding(policies, "These NetworkPolicies admit traffic to the app's own port: %s. Give them ports.") +
		finding(exposed, "No NetworkPolicy closes the app's own port in these pods: %s. Write one, or set spec.workload.networkPolicy to Managed.")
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
