package inject

import (
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/appprobe"
	"pinfold.dev/pinfold/internal/testing/e2e"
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
			Ports:          []corev1.ContainerPort{{Name: "http", ContainerPort: 8080}, {Name: "quic", ContainerPort: 8080, Protocol: corev1.ProtocolUDP}},
			StartupProbe:   &corev1.Probe{ProbeHandler: corev1.ProbeHandler{TCPSocket: &corev1.TCPSocketAction{Port: intstr.FromInt32(8080)}}},
			ReadinessProbe: &corev1.Probe{ProbeHandler: corev1.ProbeHandler{HTTPGet: get("/ready", byName)}, PeriodSeconds: 7},
			LivenessProbe:  &corev1.Probe{ProbeHandler: corev1.ProbeHandler{HTTPGet: get("/alive", intstr.FromInt32(9090))}},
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
	replacer := newInjector()
	replacer.Replace = true
	e2e.Must(t, replacer.inject(pod, newGate()))
	expect(t, "the pod", pod, injected(t, newPod(), newGate()))
}

func TestInjectingAgainKeepsWhatOthersChangedButTheAPIToken(t *testing.T) {
	want := injected(t, newPod(), newGate())
	for _, name := range []string{sidecarName, envoyName} {
		c := find(want.Spec.InitContainers, name)
		c.Image = "mirror.test/" + c.Image
		c.ImagePullPolicy = corev1.PullAlways
		c.Resources.Limits = corev1.ResourceList{corev1.ResourceMemory: resource.MustParse("1Gi")}
		c.SecurityContext.RunAsUser = new(int64(1000660000))
		c.Env = append(c.Env, corev1.EnvVar{Name: "HTTPS_PROXY", Value: "proxy.test"})
	}
	pod := want.DeepCopy()
	for _, name := range []string{sidecarName, envoyName} {
		c := find(pod.Spec.InitContainers, name)
		c.VolumeMounts = append(c.VolumeMounts, corev1.VolumeMount{Name: "kube-api-access-x", MountPath: apiTokenPath})
	}
	expect(t, "the pod", injected(t, pod, newGate()), want)
}

func TestAnyUserFixesNoID(t *testing.T) {
	in := newInjector()
	in.AnyUser = true
	pod := newPod()
	e2e.Must(t, in.inject(pod, newGate()))
	for _, name := range []string{sidecarName, envoyName} {
		if got := find(pod.Spec.InitContainers, name).SecurityContext; got.RunAsUser != nil || got.RunAsGroup != nil || !*got.RunAsNonRoot {
			t.Errorf("%s has %v", name, got)
		}
	}
}

func TestAGatesResourcesReplaceTheCharts(t *testing.T) {
	in := newInjector()
	in.Envoy.Resources.Requests = corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("50m")}
	in.Sidecar.Resources = in.Envoy.Resources
	gate := newGate()
	gate.Spec.Workload.Resources.Envoy = &v1alpha1.Resources{Limits: v1alpha1.Amounts{Memory: "256Mi"}}
	pod := newPod()
	e2e.Must(t, in.inject(pod, gate))
	expect(t, "the sidecar's", find(pod.Spec.InitContainers, sidecarName).Resources, in.Sidecar.Resources)
	expect(t, "Envoy's", find(pod.Spec.InitContainers, envoyName).Resources, corev1.ResourceRequirements{
		Requests: corev1.ResourceList{}, Limits: corev1.ResourceList{corev1.ResourceMemory: resource.MustParse("256Mi")},
	})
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
	pod := newPod()
	pod.Spec.Containers[0].Ports = append(pod.Spec.Containers[0].Ports, corev1.ContainerPort{Name: "metrics", ContainerPort: 8080})
	pod = injected(t, pod, newGate())
	app := pod.Spec.Containers[0]
	was := newPod().Spec.Containers[0]
	expect(t, "Envoy's ports", find(pod.Spec.InitContainers, envoyName).Ports, []corev1.ContainerPort{
		{Name: "http", ContainerPort: 15480, Protocol: corev1.ProtocolTCP}, {Name: "metrics", ContainerPort: 15480, Protocol: corev1.ProtocolTCP},
	})
	expect(t, "the app's ports", app.Ports, []corev1.ContainerPort{{ContainerPort: 8080}, was.Ports[1], {ContainerPort: 8080}})
	expect(t, "the TCP probe", app.StartupProbe, &corev1.Probe{ProbeHandler: adminGet("/app-probes/app/startup")})
	expect(t, "the HTTP probe", app.ReadinessProbe, &corev1.Probe{ProbeHandler: adminGet("/app-probes/app/readiness"), PeriodSeconds: 7})
	expect(t, "the probe of another port", app.LivenessProbe, was.LivenessProbe)
	expect(t, "what the sidecar relays", relayedEarlier(pod), appprobe.Probes{"app/startup": {}, "app/readiness": {Path: "/ready", Headers: http.Header{"Host": {"app.test"}}}})
}

func TestAHookIsRelayedAtAPathThatOtherPodsCannotGuess(t *testing.T) {
	pod := newPod()
	pod.Spec.Containers[0].Lifecycle = &corev1.Lifecycle{PreStop: &corev1.LifecycleHandler{HTTPGet: get("/drain", intstr.FromString("http"))}}
	pathOf := func(pod *corev1.Pod) string { return pod.Spec.Containers[0].Lifecycle.PreStop.HTTPGet.Path }
	once := injected(t, pod, newGate())
	expect(t, "where it leads", relayedEarlier(once)[strings.TrimPrefix(pathOf(once), appprobe.PathPrefix)].Path, "/drain")
	expect(t, "the pod, injected again", injected(t, once, newGate()), once)
	if pathOf(once) == pathOf(injected(t, pod, newGate())) {
		t.Errorf("two pods have the path %s", pathOf(once))
	}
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
