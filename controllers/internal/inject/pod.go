package inject

import (
	"cmp"
	"encoding/json"
	"iter"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/operatorapi"
)

const (
	sidecarName = "pinfold-sidecar"
	envoyName   = "pinfold-envoy"

	// AdminPort serves the sidecar's probes and metrics, and the app's relayed probes.
	AdminPort = 15481
	// authzPort serves ext_authz on loopback, for a proxy that Pinfold does not inject.
	authzPort = 15482

	tokenVolume  = "pinfold-token"
	stateVolume  = "pinfold-state"
	socketVolume = "pinfold-sockets"
	mountRoot    = "/var/run/pinfold"

	// apiTokenPath is where Kubernetes gives every container the pod's token for the API server.
	apiTokenPath = "/var/run/secrets/kubernetes.io/serviceaccount" //nolint:gosec // It is a path.
	// memoryVariable holds Envoy's memory limit, or the node's memory if the container has no limit.
	memoryVariable = "PINFOLD_MEMORY_LIMIT"
	listenFlag     = "--listen-port="
	upstreamFlag   = "--upstream-port="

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

// Ports are Envoy's and the app's port, which are fixed when a pod is created. Both are zero for a pod without Pinfold's Envoy.
type Ports struct{ Listen, App int32 }

// PortsFor returns the Ports that a workload's new pods get.
func PortsFor(workload *v1alpha1.Workload) Ports {
	if workload.Proxy == v1alpha1.ProxyExternal {
		return Ports{}
	}
	return Ports{Listen: ListenPort(workload), App: workload.Port}
}

// PortsOf returns the Ports that a pod was injected with.
func PortsOf(pod *corev1.Pod) Ports {
	sidecar := find(pod.Spec.InitContainers, sidecarName)
	if sidecar == nil {
		return Ports{}
	}
	return Ports{Listen: portFlag(sidecar.Args, listenFlag), App: portFlag(sidecar.Args, upstreamFlag)}
}

func portFlag(args []string, flag string) int32 {
	for _, arg := range args {
		if text, found := strings.CutPrefix(arg, flag); found {
			port, _ := strconv.ParseUint(text, 10, 16) // Text that is not a number gives zero.
			return int32(port)
		}
	}
	return 0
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

// inject adds the sidecar and Envoy to a pod. It is idempotent, because the API server calls it again after other webhooks have run.
func (in *Injector) inject(pod *corev1.Pod, gate *v1alpha1.Gate) error {
	workload := gate.Spec.Workload
	volumes := []corev1.Volume{tokenProjection(), memoryVolume(stateVolume)}
	containers := []corev1.Container{in.keepChanges(pod, in.sidecar(gate))}
	if workload.Proxy != v1alpha1.ProxyExternal {
		proxy := in.keepChanges(pod, in.envoy(workload))
		proxy.Ports = takeOverPort(pod, PortsFor(workload))
		probes, err := json.Marshal(relayProbes(pod, workload.Port))
		if err != nil {
			return err
		}
		setVariable(&containers[0], operatorapi.ProbesVariable, string(probes))
		containers = append(containers, proxy)
		volumes = append(volumes, memoryVolume(socketVolume))
	}

	// Native sidecars start in order, each after the previous startup probe passes: Pinfold's sidecar, then Envoy, then the app.
	pod.Spec.InitContainers = slices.DeleteFunc(pod.Spec.InitContainers, isOurs)
	at := slices.IndexFunc(pod.Spec.InitContainers, waitsForSidecar)
	if at < 0 {
		at = len(pod.Spec.InitContainers)
	}
	pod.Spec.InitContainers = slices.Insert(pod.Spec.InitContainers, at, containers...)
	pod.Spec.Volumes = append(slices.DeleteFunc(pod.Spec.Volumes, func(v corev1.Volume) bool { return isOurVolume(v.Name) }), volumes...)
	return nil
}

// keepChanges returns the container that an earlier call injected, with any changes that others have made since, or else fresh. It
// removes only the mount of the pod's API server token, which neither injected container needs.
func (in *Injector) keepChanges(pod *corev1.Pod, fresh corev1.Container) corev1.Container {
	injected := find(pod.Spec.InitContainers, fresh.Name)
	if injected == nil || in.Replace {
		return fresh
	}
	kept := *injected.DeepCopy()
	kept.VolumeMounts = slices.DeleteFunc(kept.VolumeMounts, func(m corev1.VolumeMount) bool { return m.MountPath == apiTokenPath })
	return kept
}

func setVariable(container *corev1.Container, name, value string) {
	variable := corev1.EnvVar{Name: name, Value: value}
	if i := slices.IndexFunc(container.Env, func(v corev1.EnvVar) bool { return v.Name == name }); i >= 0 {
		container.Env[i] = variable
		return
	}
	container.Env = append(container.Env, variable)
}

// waitsForSidecar reports whether an app container relays its startup probe or postStart hook, so that Pinfold's sidecar must start first.
func waitsForSidecar(container corev1.Container) bool {
	probe := container.StartupProbe
	if probe != nil && isRelayed(probe.HTTPGet) {
		return true
	}
	hooks := container.Lifecycle
	return hooks != nil && hooks.PostStart != nil && isRelayed(hooks.PostStart.HTTPGet)
}

func isOurVolume(name string) bool {
	return name == tokenVolume || name == stateVolume || name == socketVolume
}
