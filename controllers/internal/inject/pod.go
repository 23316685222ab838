package inject

import (
	"cmp"
	"encoding/json"
	"iter"
	"path"
	"slices"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/operatorapi"
)

const (
	sidecarName = "pinfold-sidecar"
	envoyName   = "pinfold-envoy"

	// AdminPort serves the sidecar's probes and metrics, and the app's relayed probes.
	AdminPort = 15481
	// authzPort serves ext_authz, on loopback, to a proxy that is not ours.
	authzPort = 15482

	tokenVolume  = "pinfold-token"
	stateVolume  = "pinfold-state"
	socketVolume = "pinfold-sockets"
	mountRoot    = "/var/run/pinfold"

	// user runs both containers, so that Envoy can open the sidecar's socket.
	user         = 65532
	envoyWorkers = 2
)

// ListenPort is where a workload's Envoy listens.
func ListenPort(workload *v1alpha1.Workload) int32 {
	return cmp.Or(workload.ListenPort, v1alpha1.DefaultListenPort)
}

// HasSidecar reports whether a pod was injected.
func HasSidecar(pod *corev1.Pod) bool {
	return find(pod.Spec.InitContainers, sidecarName) != nil
}

func find(containers []corev1.Container, name string) *corev1.Container {
	if i := slices.IndexFunc(containers, func(c corev1.Container) bool { return c.Name == name }); i >= 0 {
		return &containers[i]
	}
	return nil
}

func isOurs(container corev1.Container) bool {
	return container.Name == sidecarName || container.Name == envoyName
}

func appContainers(pod *corev1.Pod) iter.Seq[*corev1.Container] {
	return func(yield func(*corev1.Container) bool) {
		for _, containers := range [][]corev1.Container{pod.Spec.InitContainers, pod.Spec.Containers} {
			for i := range containers {
				if !isOurs(containers[i]) && !yield(&containers[i]) {
					return
				}
			}
		}
	}
}

// inject is idempotent. It replaces whatever has our names, so that no pod passes for injected by
// bringing containers of its own.
func (in *Injector) inject(pod *corev1.Pod, gate *v1alpha1.Gate) error {
	workload := gate.Spec.Workload
	sidecar := in.sidecar(gate)
	var proxies []corev1.Container
	volumes := []corev1.Volume{tokenProjection(), memoryVolume(stateVolume)}
	if workload.Proxy == v1alpha1.ProxyExternal {
		sidecar.Args = append(sidecar.Args, "--authz-listen=127.0.0.1:"+strconv.Itoa(authzPort))
	} else {
		proxy := in.envoy(workload)
		probes, err := json.Marshal(takeOverPort(pod, workload.Port, &proxy.Ports[0]))
		if err != nil {
			return err
		}
		sidecar.Args = append(sidecar.Args, "--socket-dir="+mountPath(socketVolume),
			"--listen-port="+strconv.Itoa(int(ListenPort(workload))), "--upstream-port="+strconv.Itoa(int(workload.Port)))
		sidecar.Env = append(sidecar.Env, corev1.EnvVar{Name: operatorapi.ProbesVariable, Value: string(probes)})
		sidecar.VolumeMounts = append(sidecar.VolumeMounts, mount(socketVolume))
		proxies = append(proxies, proxy)
		volumes = append(volumes, memoryVolume(socketVolume))
	}

	// Native sidecars start in order, each held by its startup probe: the sidecar, Envoy, then the app.
	pod.Spec.InitContainers = slices.DeleteFunc(pod.Spec.InitContainers, isOurs)
	at := slices.IndexFunc(pod.Spec.InitContainers, waitsForSidecar)
	if at < 0 {
		at = len(pod.Spec.InitContainers)
	}
	pod.Spec.InitContainers = slices.Insert(pod.Spec.InitContainers, at, append([]corev1.Container{sidecar}, proxies...)...)
	pod.Spec.Volumes = append(slices.DeleteFunc(pod.Spec.Volumes, func(v corev1.Volume) bool { return isOurVolume(v.Name) }), volumes...)
	return nil
}

// waitsForSidecar reports whether an app that is itself a native sidecar cannot start before ours has.
func waitsForSidecar(container corev1.Container) bool {
	probe := container.StartupProbe
	return probe != nil && probe.HTTPGet != nil && probe.HTTPGet.Port == intstr.FromInt32(AdminPort)
}

func isOurVolume(name string) bool {
	return name == tokenVolume || name == stateVolume || name == socketVolume
}

func (in *Injector) sidecar(gate *v1alpha1.Gate) corev1.Container {
	c := in.Sidecar.restricted(sidecarName)
	c.Args = []string{
		"--namespace=" + gate.Namespace, "--gate=" + gate.Name, "--operator=" + in.OperatorURL,
		"--token-file=" + path.Join(mountPath(tokenVolume), "token"), "--state=" + mountPath(stateVolume),
		"--admin-port=" + strconv.Itoa(AdminPort),
	}
	c.Env = append(c.Env, corev1.EnvVar{Name: operatorapi.CAVariable, Value: string(in.CA())})
	c.Ports = []corev1.ContainerPort{{Name: "pinfold-admin", ContainerPort: AdminPort, Protocol: corev1.ProtocolTCP}}
	c.VolumeMounts = []corev1.VolumeMount{mount(tokenVolume), mount(stateVolume)}
	c.VolumeMounts[0].ReadOnly = true
	c.StartupProbe = startupProbe(adminGet("/readyz"))
	c.ReadinessProbe = &corev1.Probe{ProbeHandler: adminGet("/readyz"), PeriodSeconds: 5, TimeoutSeconds: 3}
	c.LivenessProbe = &corev1.Probe{ProbeHandler: adminGet("/healthz"), TimeoutSeconds: 5}
	return c
}

func (in *Injector) envoy(workload *v1alpha1.Workload) corev1.Container {
	c := in.Envoy.restricted(envoyName)
	c.Command = []string{"/usr/local/bin/envoy"}
	c.Args = envoy.Arguments(mountPath(socketVolume), envoyWorkers)
	c.Ports = []corev1.ContainerPort{{ContainerPort: ListenPort(workload), Protocol: corev1.ProtocolTCP}}
	c.VolumeMounts = []corev1.VolumeMount{mount(socketVolume)}
	listening := corev1.ProbeHandler{TCPSocket: &corev1.TCPSocketAction{Port: intstr.FromInt32(ListenPort(workload))}}
	c.StartupProbe = startupProbe(listening)
	c.ReadinessProbe = &corev1.Probe{ProbeHandler: listening, PeriodSeconds: 5, TimeoutSeconds: 3}
	return c
}

// restricted returns a native sidecar that meets the restricted Pod Security level.
func (c Container) restricted(name string) corev1.Container {
	return corev1.Container{
		Name: name, Image: c.Image, ImagePullPolicy: c.PullPolicy, Resources: *c.Resources.DeepCopy(), Env: slices.Clone(c.Env),
		RestartPolicy: new(corev1.ContainerRestartPolicyAlways),
		SecurityContext: &corev1.SecurityContext{
			RunAsNonRoot: new(true), RunAsUser: new(int64(user)), RunAsGroup: new(int64(user)),
			AllowPrivilegeEscalation: new(false), ReadOnlyRootFilesystem: new(true),
			Capabilities:   &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
			SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
		},
	}
}

func startupProbe(handler corev1.ProbeHandler) *corev1.Probe {
	return &corev1.Probe{ProbeHandler: handler, PeriodSeconds: 1, TimeoutSeconds: 3, FailureThreshold: 300}
}

func adminGet(path string) corev1.ProbeHandler {
	return corev1.ProbeHandler{HTTPGet: &corev1.HTTPGetAction{Path: path, Port: intstr.FromInt32(AdminPort), Scheme: corev1.URISchemeHTTP}}
}

func mountPath(volume string) string {
	return path.Join(mountRoot, volume)
}

func mount(volume string) corev1.VolumeMount {
	return corev1.VolumeMount{Name: volume, MountPath: mountPath(volume)}
}

// memoryVolume keeps what it holds off the node's disk.
func memoryVolume(name string) corev1.Volume {
	return corev1.Volume{Name: name, VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{Medium: corev1.StorageMediumMemory}}}
}

// tokenProjection is a token that the operator accepts, and the API server does not.
func tokenProjection() corev1.Volume {
	token := &corev1.ServiceAccountTokenProjection{Audience: operatorapi.Audience, Path: "token", ExpirationSeconds: new(int64(3600))}
	return corev1.Volume{Name: tokenVolume, VolumeSource: corev1.VolumeSource{
		Projected: &corev1.ProjectedVolumeSource{Sources: []corev1.VolumeProjection{{ServiceAccountToken: token}}},
	}}
}
