package inject

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/internal/appprobe"
	"pinfold.dev/pinfold/internal/operatorapi"
)

// takeOverPort moves the name and host port of the app's port to Envoy's, so that Services which use
// the name reach Envoy. It points the app's probes of that port at the sidecar, and returns what the
// sidecar is to do for each.
func takeOverPort(pod *corev1.Pod, appPort int32, proxy *corev1.ContainerPort) appprobe.Probes {
	earlier := appprobe.Probes{}
	if sidecar := find(pod.Spec.InitContainers, sidecarName); sidecar != nil {
		if i := slices.IndexFunc(sidecar.Env, func(v corev1.EnvVar) bool { return v.Name == operatorapi.ProbesVariable }); i >= 0 {
			// A probe that cannot be recovered fails, which the pod's events then show.
			_ = json.Unmarshal([]byte(sidecar.Env[i].Value), &earlier)
		}
	}
	if injected := find(pod.Spec.InitContainers, envoyName); injected != nil && len(injected.Ports) > 0 {
		movePort(&injected.Ports[0], proxy)
	}
	for container := range appContainers(pod) {
		for i := range container.Ports {
			if port := &container.Ports[i]; port.ContainerPort == appPort && cmp.Or(port.Protocol, corev1.ProtocolTCP) == corev1.ProtocolTCP {
				useNumber(container, port.Name, appPort)
				movePort(port, proxy)
			}
		}
	}
	relayed := appprobe.Probes{}
	for container := range appContainers(pod) {
		for kind, probe := range probesOf(container) {
			name := container.Name + "/" + kind
			if original, found := relay(probe, appPort); found {
				relayed[name] = original
				probe.ProbeHandler = adminGet(appprobe.PathPrefix + name)
			} else if original, found := earlier[name]; found && probe != nil && probe.HTTPGet != nil && probe.HTTPGet.Path == appprobe.PathPrefix+name {
				relayed[name] = original
			}
		}
	}
	return relayed
}

func movePort(from, to *corev1.ContainerPort) {
	to.Name = cmp.Or(to.Name, from.Name)
	to.HostPort = cmp.Or(to.HostPort, from.HostPort)
	to.HostIP = cmp.Or(to.HostIP, from.HostIP)
	from.Name = ""
	from.HostPort = 0
	from.HostIP = ""
}

func probesOf(container *corev1.Container) map[string]*corev1.Probe {
	return map[string]*corev1.Probe{"startup": container.StartupProbe, "readiness": container.ReadinessProbe, "liveness": container.LivenessProbe}
}

// useNumber rewrites the probes and hooks that call a port by a name which it is about to lose.
func useNumber(container *corev1.Container, name string, number int32) {
	rewrite := func(get *corev1.HTTPGetAction, socket *corev1.TCPSocketAction) {
		if get != nil && get.Port == intstr.FromString(name) {
			get.Port = intstr.FromInt32(number)
		}
		if socket != nil && socket.Port == intstr.FromString(name) {
			socket.Port = intstr.FromInt32(number)
		}
	}
	for _, probe := range probesOf(container) {
		if probe != nil {
			rewrite(probe.HTTPGet, probe.TCPSocket)
		}
	}
	if hooks := container.Lifecycle; hooks != nil {
		for _, hook := range []*corev1.LifecycleHandler{hooks.PostStart, hooks.PreStop} {
			if hook != nil {
				rewrite(hook.HTTPGet, hook.TCPSocket)
			}
		}
	}
}

// relay returns what the sidecar is to do for a probe, if it is one of the app's port on the pod's address.
func relay(probe *corev1.Probe, appPort int32) (appprobe.Probe, bool) {
	if probe == nil {
		return appprobe.Probe{}, false
	}
	if socket := probe.TCPSocket; socket != nil {
		return appprobe.Probe{}, socket.Host == "" && socket.Port == intstr.FromInt32(appPort)
	}
	get := probe.HTTPGet
	if get == nil || get.Host != "" || get.Port != intstr.FromInt32(appPort) || get.Scheme == corev1.URISchemeHTTPS {
		return appprobe.Probe{}, false
	}
	relayed := appprobe.Probe{Path: cmp.Or(get.Path, "/"), Headers: http.Header{}}
	for _, header := range get.HTTPHeaders {
		relayed.Headers.Add(header.Name, header.Value)
	}
	return relayed, true
}
