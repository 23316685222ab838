package status

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/api/v1alpha1"
)

func TestReachesApp(t *testing.T) {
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
		service := &corev1.Service{Spec: corev1.ServiceSpec{Selector: test.selector, Ports: []corev1.ServicePort{
			{Protocol: "TCP", TargetPort: intstr.FromInt32(9090)}, {Protocol: test.protocol, TargetPort: intstr.Parse(test.target)},
		}}}
		if got := reachesApp(service, gate, pods); got != test.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
