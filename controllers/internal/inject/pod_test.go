package inject

import (
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/appprobe"
	"pinfold.dev/pinfold/internal/operatorapi"
)

func newInjector() *Injector {
	return &Injector{
		Settings: Settings{Sidecar: Container{Image: "sidecar"}, Envoy: Container{Image: "envoy"}},
		CA:       func() []byte { return []byte("CA") }, Watches: func(namespace string) bool { return namespace == "tenant" },
	}
}

func newGate() *v1alpha1.Gate {
	return &v1alpha1.Gate{ObjectMeta: metav1.ObjectMeta{Namespace: "tenant", Name: "drive"}, Spec: v1alpha1.GateSpec{
		Workload: &v1alpha1.Workload{ServiceAccounts: []v1alpha1.ObjectName{"app"}, Port: 8080},
	}}
}

func get(path string, port intstr.IntOrString) *corev1.HTTPGetAction {
	return &corev1.HTTPGetAction{Path: path, Port: port, HTTPHeaders: []corev1.HTTPHeader{{Name: "host", Value: "app.test"}}}
}

func newPod() *corev1.Pod {
	byName := intstr.FromString("http")
	return &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Labels: map[string]string{v1alpha1.LabelGate: "drive"}}, Spec: corev1.PodSpec{
		ServiceAccountName: "app",
		InitContainers:     []corev1.Container{{Name: "migrate"}},
		Containers: []corev1.Container{{
			Name:           "app",
			Ports:          []corev1.ContainerPort{{Name: "http", ContainerPort: 8080, HostPort: 80}, {Name: "quic", ContainerPort: 8080, Protocol: corev1.ProtocolUDP}},
			StartupProbe:   &corev1.Probe{ProbeHandler: corev1.ProbeHandler{TCPSocket: &corev1.TCPSocketAction{Port: intstr.FromInt32(8080)}}},
			ReadinessProbe: &corev1.Probe{ProbeHandler: corev1.ProbeHandler{HTTPGet: get("/ready", byName)}, PeriodSeconds: 7},
			LivenessProbe:  &corev1.Probe{ProbeHandler: corev1.ProbeHandler{HTTPGet: get("/alive", intstr.FromInt32(9090))}},
			Lifecycle:      &corev1.Lifecycle{PreStop: &corev1.LifecycleHandler{HTTPGet: get("/drain", byName)}},
		}},
	}}
}

func injected(t *testing.T, pod *corev1.Pod, gate *v1alpha1.Gate) *corev1.Pod {
	t.Helper()
	pod = pod.DeepCopy()
	if err := newInjector().inject(pod, gate); err != nil {
		t.Fatal(err)
	}
	return pod
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func startOrder(pod *corev1.Pod) string {
	var names []string
	for _, container := range pod.Spec.InitContainers {
		names = append(names, container.Name)
	}
	return strings.Join(names, " ")
}

func TestInjectingAgainChangesNothing(t *testing.T) {
	once := injected(t, newPod(), newGate())
	expect(t, "the order", startOrder(once), "migrate pinfold-sidecar pinfold-envoy")
	expect(t, "the pod", injected(t, once, newGate()), once)
}

func TestWhatHasOurNamesIsReplaced(t *testing.T) {
	pod := newPod()
	pod.Spec.InitContainers = append(pod.Spec.InitContainers, corev1.Container{Name: envoyName, Image: "own"}, corev1.Container{Name: sidecarName, Image: "own"})
	pod.Spec.Volumes = []corev1.Volume{{Name: stateVolume, VolumeSource: corev1.VolumeSource{HostPath: &corev1.HostPathVolumeSource{Path: "/kept"}}}}
	expect(t, "the pod", injected(t, pod, newGate()), injected(t, newPod(), newGate()))
}

func TestSecretsStayInTheSidecar(t *testing.T) {
	pod := injected(t, newPod(), newGate())
	mounters := map[string][]string{}
	for _, container := range slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers) {
		for _, mount := range container.VolumeMounts {
			mounters[mount.Name] = append(mounters[mount.Name], container.Name)
		}
	}
	expect(t, "who mounts what", mounters, map[string][]string{tokenVolume: {sidecarName}, stateVolume: {sidecarName}, socketVolume: {sidecarName, envoyName}})
	expect(t, "the token's audience", pod.Spec.Volumes[0].Projected.Sources[0].ServiceAccountToken.Audience, "pinfold.dev")
	expect(t, "the state's medium", pod.Spec.Volumes[1].EmptyDir.Medium, corev1.StorageMediumMemory)
}

func TestEnvoyTakesOverThePort(t *testing.T) {
	pod := injected(t, newPod(), newGate())
	app := pod.Spec.Containers[0]
	was := newPod().Spec.Containers[0]
	expect(t, "Envoy's ports", find(pod.Spec.InitContainers, envoyName).Ports, []corev1.ContainerPort{{Name: "http", ContainerPort: 15480, HostPort: 80, Protocol: corev1.ProtocolTCP}})
	expect(t, "the app's ports", app.Ports, []corev1.ContainerPort{{ContainerPort: 8080}, was.Ports[1]})
	expect(t, "the hook", app.Lifecycle.PreStop.HTTPGet, get("/drain", intstr.FromInt32(8080)))
	expect(t, "the TCP probe", app.StartupProbe, &corev1.Probe{ProbeHandler: adminGet("/app-probes/app/startup")})
	expect(t, "the HTTP probe", app.ReadinessProbe, &corev1.Probe{ProbeHandler: adminGet("/app-probes/app/readiness"), PeriodSeconds: 7})
	expect(t, "the probe of another port", app.LivenessProbe, was.LivenessProbe)

	var relayed appprobe.Probes
	if variable := find(pod.Spec.InitContainers, sidecarName).Env[1]; variable.Name != operatorapi.ProbesVariable || json.Unmarshal([]byte(variable.Value), &relayed) != nil {
		t.Fatalf("the sidecar has %v", variable)
	}
	expect(t, "what the sidecar relays", relayed, appprobe.Probes{"app/startup": {}, "app/readiness": {Path: "/ready", Headers: http.Header{"Host": {"app.test"}}}})
}

func TestAnAppThatIsANativeSidecarStartsAfterOurs(t *testing.T) {
	pod := newPod()
	app := pod.Spec.Containers[0]
	app.RestartPolicy = new(corev1.ContainerRestartPolicyAlways)
	pod.Spec.InitContainers = append(pod.Spec.InitContainers, app)
	pod.Spec.Containers = []corev1.Container{{Name: "job"}}
	once := injected(t, pod, newGate())
	expect(t, "the order", startOrder(once), "migrate pinfold-sidecar pinfold-envoy app")
	expect(t, "the pod, injected again", injected(t, once, newGate()), once)
}

func TestAnExternalProxyLeavesTheAppAlone(t *testing.T) {
	gate := newGate()
	gate.Spec.Workload.Proxy = v1alpha1.ProxyExternal
	pod := injected(t, newPod(), gate)
	expect(t, "the order", startOrder(pod), "migrate pinfold-sidecar")
	expect(t, "the app", pod.Spec.Containers, newPod().Spec.Containers)
	if args := find(pod.Spec.InitContainers, sidecarName).Args; !slices.Contains(args, "--authz-listen=127.0.0.1:15482") {
		t.Errorf("the sidecar does not listen on loopback: %v", args)
	}
}
