package status

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

func TestDirectServices(t *testing.T) {
	gate := &v1alpha1.Gate{ObjectMeta: metav1.ObjectMeta{Name: "drive"}, Spec: v1alpha1.GateSpec{Workload: &v1alpha1.Workload{Port: 8080}}}
	byApp := map[string]string{"app": "drive"}
	byGate := map[string]string{v1alpha1.LabelGate: "drive"}
	pods := []*corev1.Pod{{ObjectMeta: metav1.ObjectMeta{Labels: byApp}, Spec: corev1.PodSpec{
		InitContainers: []corev1.Container{{Ports: []corev1.ContainerPort{{Name: "http", ContainerPort: 15480}, {Name: "native", ContainerPort: 8080}}}},
		Containers:     []corev1.Container{{Ports: []corev1.ContainerPort{{Name: "direct", ContainerPort: 8080}}}},
	}}}
	for name, test := range map[string]struct {
		selector map[string]string
		target   string
		protocol corev1.Protocol
		want     bool
	}{
		"the app's number":         {byApp, "8080", "TCP", true},
		"a name that the app kept": {byApp, "direct", "TCP", true},
		"a native sidecar's name":  {byApp, "native", "TCP", true},
		"pods that are yet to be":  {byGate, "8080", "TCP", true},
		"Envoy's number":           {byApp, "15480", "TCP", false},
		"the name that moved":      {byApp, "http", "TCP", false},
		"a name of no port":        {byApp, "none", "TCP", false},
		"UDP":                      {byApp, "8080", "UDP", false},
		"other pods":               {map[string]string{"app": "other"}, "8080", "TCP", false},
		"no selector":              {nil, "8080", "TCP", false},
	} {
		service := corev1.Service{Spec: corev1.ServiceSpec{Selector: test.selector, Ports: []corev1.ServicePort{
			{Protocol: "TCP", TargetPort: intstr.FromInt32(9090)}, {Protocol: test.protocol, TargetPort: intstr.Parse(test.target)},
		}}}
		n := &network{gate: gate, pods: pods, services: corev1.ServiceList{Items: []corev1.Service{service}}}
		if got := len(n.directServices()) > 0; got != test.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func parse[T any](t *testing.T, text string) (object T) {
	t.Helper()
	e2e.Must(t, yaml.UnmarshalStrict([]byte(text), &object))
	return object
}

func injectedPod(t *testing.T, name string, listen, app int) *corev1.Pod {
	t.Helper()
	return parse[*corev1.Pod](t, fmt.Sprintf(`{metadata: {name: %s, labels: {app: drive}}, spec: {initContainers: [
		{name: pinfold-sidecar, args: [--listen-port=%d, --upstream-port=%d]},
		{name: pinfold-envoy, ports: [{name: http, containerPort: %[2]d}]}]}}`, name, listen, app))
}

func TestJudge(t *testing.T) {
	policy := func(spec string) func(*network) {
		return func(n *network) {
			n.policies.Items = append(n.policies.Items, parse[networkingv1.NetworkPolicy](t, "{metadata: {name: other}, spec: {policyTypes: [Ingress], "+spec+"}}"))
		}
	}
	endpoint := func(portName string, port int) func(*network) {
		return func(n *network) {
			n.slices.Items = append(n.slices.Items, parse[discoveryv1.EndpointSlice](t, fmt.Sprintf(
				"{metadata: {labels: {kubernetes.io/service-name: drive}}, ports: [{name: %s, port: %d}], endpoints: [{targetRef: {name: canary}}]}", portName, port)))
		}
	}
	for name, test := range map[string]struct {
		edit func(*network)
		want string
	}{
		"as installed":            {func(*network) {}, "True"},
		"no pods":                 {func(n *network) { n.pods = nil }, "Unknown NoPods"},
		"someone else's proxy":    {func(n *network) { n.gate.Spec.Workload.Proxy = v1alpha1.ProxyExternal }, "Unknown ExternalProxy"},
		"a pod with no sidecar":   {func(n *network) { n.pods[0].Spec.InitContainers = nil }, "False Bypassed These pods have the label but no sidecar: first."},
		"an endpoint of the app":  {endpoint("web", 3000), "False Bypassed These Services also send traffic to pods that have no Envoy: drive/canary."},
		"one of another port":     {endpoint("metrics", 9090), "True"},
		"no policy":               {func(n *network) { n.policies.Items = nil }, "Unknown PortOpen No NetworkPolicy closes the app's own port in these pods: first."},
		"a policy for every port": {policy("ingress: [{}]"), "Unknown PortOpen These NetworkPolicies admit traffic to the app's own port: other."},
		"one for a range":         {policy("ingress: [{ports: [{port: 2000, endPort: 4000}]}]"), "Unknown PortOpen"},
		"one for UDP":             {policy("ingress: [{ports: [{port: 3000, protocol: UDP}]}]"), "True"},
		"one for other pods":      {policy("podSelector: {matchLabels: {app: other}}, ingress: [{}]"), "True"},
		"an Envoy on an older port": {func(n *network) {
			endpoint("web", 15000)(n)
			n.labelled.Items = []corev1.Pod{*injectedPod(t, "canary", 15000, 3000)}
		}, "True"},
	} {
		n := &network{
			gate:     parse[*v1alpha1.Gate](t, "{metadata: {name: drive}, spec: {workload: {port: 3000}}}"),
			pods:     []*corev1.Pod{injectedPod(t, "first", 15480, 3000)},
			services: parse[corev1.ServiceList](t, "items: [{metadata: {name: drive}, spec: {selector: {app: drive}, ports: [{name: web, protocol: TCP, targetPort: http}]}}]"),
			policies: parse[networkingv1.NetworkPolicyList](t, "items: [{spec: {policyTypes: [Ingress], ingress: [{ports: [{port: 15480}]}]}}]"),
		}
		test.edit(n)
		if got := n.judge(); !strings.HasPrefix(fmt.Sprint(got.Status, " ", got.Reason, " ", got.Message), test.want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestAnOlderPortStaysOpenUnlessAnAppHasItNow(t *testing.T) {
	pods := []*corev1.Pod{injectedPod(t, "a", 15000, 4000), injectedPod(t, "b", 3000, 4000), {}}
	if got := envoyPorts(&v1alpha1.Workload{Port: 3000}, pods); !slices.Equal(got, []int32{15000, 15480}) {
		t.Errorf("the ports are %v", got)
	}
}
