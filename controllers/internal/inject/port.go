package inject

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/internal/appprobe"
	"pinfold.dev/pinfold/internal/operatorapi"
)

// takeOverPort removes the names from the app's port and returns Envoy's ports with those names, so that Services reach Envoy by name.
func takeOverPort(pod *corev1.Pod, ports Ports) []corev1.ContainerPort {
	var names []string
	if injected := find(pod.Spec.InitContainers, envoyName); injected != nil {
		for _, port := range injected.Ports {
			names = append(names, port.Name)
		}
	}
	for container := range appContainers(pod) {
		for i := range container.Ports {
			if port := &container.Ports[i]; isTCPPort(*port, ports.App) {
				useNumber(container, port.Name, ports.App)
				names = append(names, port.Name)
				port.Name = ""
			}
		}
	}
	var taken []corev1.ContainerPort
	for i, name := range names {
		if name != "" && !slices.Contains(names[:i], name) {
			taken = append(taken, corev1.ContainerPort{Name: name, ContainerPort: ports.Listen, Protocol: corev1.ProtocolTCP})
		}
	}
	if taken == nil {
		return []corev1.ContainerPort{{ContainerPort: ports.Listen, Protocol: corev1.ProtocolTCP}}
	}
	return taken
}

func isTCPPort(port corev1.ContainerPort, number int32) bool {
	return port.ContainerPort == number && cmp.Or(port.Protocol, corev1.ProtocolTCP) == corev1.ProtocolTCP
}

// call is a probe or a lifecycle hook, which the kubelet sends to the pod's address.
type call struct {
	kind   string
	isHook bool
	get    **corev1.HTTPGetAction
	socket **corev1.TCPSocketAction
}

func callsOf(container *corev1.Container) []call {
	var calls []call
	for kind, probe := range map[string]*corev1.Probe{"startup": container.StartupProbe, "readiness": container.ReadinessProbe, "liveness": container.LivenessProbe} {
		if probe != nil {
			calls = append(calls, call{kind: kind, get: &probe.HTTPGet, socket: &probe.TCPSocket})
		}
	}
	hooks := cmp.Or(container.Lifecycle, &corev1.Lifecycle{})
	for kind, hook := range map[string]*corev1.LifecycleHandler{"post-start": hooks.PostStart, "pre-stop": hooks.PreStop} {
		if hook != nil {
			calls = append(calls, call{kind: kind, isHook: true, get: &hook.HTTPGet, socket: &hook.TCPSocket})
		}
	}
	return calls
}

// useNumber makes probes and hooks refer to a port by number, because the port's name is about to move to Envoy.
func useNumber(container *corev1.Container, name string, number int32) {
	for _, c := range callsOf(container) {
		if get := *c.get; get != nil && get.Port == intstr.FromString(name) {
			get.Port = intstr.FromInt32(number)
		}
		if socket := *c.socket; socket != nil && socket.Port == intstr.FromString(name) {
			socket.Port = intstr.FromInt32(number)
		}
	}
}

// relayProbes redirects the probes and hooks of the app's port to the sidecar, and returns the originals for the sidecar to relay.
func relayProbes(pod *corev1.Pod, appPort int32) appprobe.Probes {
	earlier := relayedEarlier(pod)
	relayed := appprobe.Probes{}
	for container := range appContainers(pod) {
		for _, c := range callsOf(container) {
			if isRelayed(*c.get) {
				name := strings.TrimPrefix((*c.get).Path, appprobe.PathPrefix)
				if original, found := earlier[name]; found {
					relayed[name] = original
				}
				continue
			}
			original, found := c.original(appPort)
			if !found {
				continue
			}
			name := container.Name + "/" + c.kind
			if c.isHook {
				// A hook has side effects and other pods can reach the sidecar's port, so the hook's name must be unguessable.
				name += "/" + rand.Text()
			}
			relayed[name] = original
			*c.get = adminGet(appprobe.PathPrefix + name).HTTPGet
			*c.socket = nil
		}
	}
	return relayed
}

func isRelayed(get *corev1.HTTPGetAction) bool {
	return get != nil && get.Port == intstr.FromInt32(AdminPort)
}

func relayedEarlier(pod *corev1.Pod) (earlier appprobe.Probes) {
	sidecar := cmp.Or(find(pod.Spec.InitContainers, sidecarName), &corev1.Container{})
	for _, variable := range sidecar.Env {
		if variable.Name == operatorapi.ProbesVariable {
			// If the variable cannot be decoded, the relayed probes fail, and the pod's events show that.
			_ = json.Unmarshal([]byte(variable.Value), &earlier)
		}
	}
	return earlier
}

// original returns the probe for the sidecar to relay. It returns false unless c is plain HTTP or TCP to appPort on the pod's address.
func (c call) original(appPort int32) (appprobe.Probe, bool) {
	if socket := *c.socket; socket != nil {
		return appprobe.Probe{}, socket.Host == "" && socket.Port == intstr.FromInt32(appPort)
	}
	get := *c.get
	if get == nil || get.Host != "" || get.Port != intstr.FromInt32(appPort) || get.Scheme == corev1.URISchemeHTTPS {
		return appprobe.Probe{}, false
	}
	relayed := appprobe.Probe{Path: cmp.Or(get.Path, "/"), Headers: http.Header{}}
	for _, header := range get.HTTPHeaders {
		relayed.Headers.Add(header.Name, header.Value)
	}
	return relayed, true
}
