package inject

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// admitting describes one admission request, and the result of the one API read that the request causes.
type admitting struct {
	client.Reader

	namespace string
	pod       *corev1.Pod
	gate      *v1alpha1.Gate
	readErr   error
}

func (a *admitting) Get(_ context.Context, key client.ObjectKey, into client.Object, _ ...client.GetOption) error {
	if key != client.ObjectKeyFromObject(a.gate) {
		return apierrors.NewNotFound(schema.GroupResource{}, key.Name)
	}
	a.gate.DeepCopyInto(into.(*v1alpha1.Gate))
	return a.readErr
}

func handle(t *testing.T, edit func(*admitting)) admission.Response {
	t.Helper()
	a := &admitting{namespace: "tenant", pod: newPod(), gate: newGate()}
	edit(a)
	raw, err := json.Marshal(a.pod)
	if err != nil {
		t.Fatal(err)
	}
	var req admission.Request
	req.Namespace = a.namespace
	req.Object.Raw = raw
	in := newInjector()
	in.Live = a
	return in.Handle(t.Context(), req)
}

func TestAdmits(t *testing.T) {
	for name, test := range map[string]struct {
		edit    func(*admitting)
		patched bool
	}{
		"a labelled pod":    {func(*admitting) {}, true},
		"an unlabelled one": {func(a *admitting) { a.pod.Labels = nil }, false},
		"one injected":      {func(a *admitting) { a.pod = injected(t, a.pod, a.gate) }, false},
		"one of the default": {func(a *admitting) {
			a.pod.Spec.ServiceAccountName = ""
			a.gate.Spec.Workload.ServiceAccounts[0] = "default"
		}, true},
	} {
		if got := handle(t, test.edit); !got.Allowed || (len(got.Patches) > 0) != test.patched {
			t.Errorf("%s: got %v with %d patches", name, got.Result, len(got.Patches))
		}
	}
}

func TestRefuses(t *testing.T) {
	for message, edit := range map[string]func(*admitting){
		"does not watch":                 func(a *admitting) { a.namespace = "other" },
		"is empty":                       func(a *admitting) { a.pod.Labels[v1alpha1.LabelGate] = "" },
		`no Gate "drive"`:                func(a *admitting) { a.gate.Namespace = "other" },
		"the API server is away":         func(a *admitting) { a.readErr = errors.New("the API server is away") },
		"no spec.workload":               func(a *admitting) { a.gate.Spec.Workload = nil },
		`not list the account "default"`: func(a *admitting) { a.pod.Spec.ServiceAccountName = "" },
		"hostNetwork":                    func(a *admitting) { a.pod.Spec.HostNetwork = true },
		"dnsPolicy":                      func(a *admitting) { a.pod.Spec.DNSPolicy = corev1.DNSDefault },
		"hostPort":                       func(a *admitting) { a.pod.Spec.Containers[0].Ports[0].HostPort = 80 },
		"hostPID":                        func(a *admitting) { a.pod.Spec.HostPID = true },
		"shareProcessNamespace":          func(a *admitting) { a.pod.Spec.ShareProcessNamespace = new(true) },
		"uses the ports 15481":           func(a *admitting) { a.gate.Spec.Workload.Port = AdminPort },
		"and 15482":                      func(a *admitting) { a.gate.Spec.Workload.ListenPort = authzPort },
		`"app" uses the port 15480`:      func(a *admitting) { a.pod.Spec.Containers[0].Ports[1].ContainerPort = 15480 },
		`"app" uses the port 15481`:      func(a *admitting) { a.pod.Spec.Containers[0].Ports[1].ContainerPort = AdminPort },
		`"app" mounts "pinfold-token"`:   func(a *admitting) { a.pod.Spec.Containers[0].VolumeMounts = []corev1.VolumeMount{{Name: tokenVolume}} },
		`"app" mounts "pinfold-sockets"`: func(a *admitting) { a.pod.Spec.Containers[0].VolumeMounts = []corev1.VolumeMount{{Name: socketVolume}} },
		`"migrate" mounts "pinfold-state`: func(a *admitting) {
			a.pod.Spec.InitContainers[0].VolumeMounts = []corev1.VolumeMount{{Name: stateVolume}}
		},
		// With no Envoy injected, the API server would not find this name repeated.
		"are Pinfold's": func(a *admitting) {
			a.gate.Spec.Workload.Proxy = v1alpha1.ProxyExternal
			a.pod.Spec.Containers[0] = corev1.Container{Name: envoyName, VolumeMounts: []corev1.VolumeMount{{Name: stateVolume}}}
		},
	} {
		if got := handle(t, edit); got.Allowed || !strings.Contains(got.Result.Message, message) {
			t.Errorf("got %v (allowed: %t), want a refusal with %q", got.Result, got.Allowed, message)
		}
	}
}
