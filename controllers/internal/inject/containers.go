package inject

import (
	"path"
	"slices"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/util/intstr"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/operatorapi"
)

func (in *Injector) sidecar(gate *v1alpha1.Gate) corev1.Container {
	workload := gate.Spec.Workload
	c := in.restricted(sidecarName, in.Sidecar, workload.Resources.Sidecar)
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
	if workload.Proxy == v1alpha1.ProxyExternal {
		c.Args = append(c.Args, "--authz-listen=127.0.0.1:"+strconv.Itoa(authzPort))
		return c
	}
	sockets := mountPath(socketVolume)
	c.Args = append(c.Args, "--socket-dir="+sockets, listenFlag+strconv.Itoa(int(ListenPort(workload))), upstreamFlag+strconv.Itoa(int(workload.Port)))
	c.VolumeMounts = append(c.VolumeMounts, mount(socketVolume))
	// The kubelet runs this hook as soon as the pod is deleted, so clients disconnect while the app is still serving.
	c.Lifecycle = &corev1.Lifecycle{PreStop: &corev1.LifecycleHandler{Exec: &corev1.ExecAction{Command: []string{"/pinfold-sidecar", "--drain=" + sockets}}}}
	return c
}

func (in *Injector) envoy(workload *v1alpha1.Workload) corev1.Container {
	c := in.restricted(envoyName, in.Envoy, workload.Resources.Envoy)
	c.Command = []string{"/usr/local/bin/envoy"}
	// The kubelet fills in the container's memory limit, so the value is right no matter who sets the limit.
	c.Env = append(c.Env, corev1.EnvVar{Name: memoryVariable, ValueFrom: &corev1.EnvVarSource{ResourceFieldRef: &corev1.ResourceFieldSelector{Resource: "limits.memory"}}})
	c.Args = envoy.PodArguments(mountPath(socketVolume), envoyWorkers, "$("+memoryVariable+")")
	c.VolumeMounts = []corev1.VolumeMount{mount(socketVolume)}
	listening := corev1.ProbeHandler{TCPSocket: &corev1.TCPSocketAction{Port: intstr.FromInt32(ListenPort(workload))}}
	c.StartupProbe = startupProbe(listening)
	c.ReadinessProbe = &corev1.Probe{ProbeHandler: listening, PeriodSeconds: 5, TimeoutSeconds: 3}
	return c
}

// restricted returns a native sidecar that meets the restricted Pod Security level. own, if not nil, overrides the default resources.
func (in *Injector) restricted(name string, settings Container, own *v1alpha1.Resources) corev1.Container {
	c := corev1.Container{
		Name: name, Image: settings.Image, ImagePullPolicy: settings.PullPolicy, Resources: *settings.Resources.DeepCopy(), Env: slices.Clone(settings.Env),
		RestartPolicy: new(corev1.ContainerRestartPolicyAlways),
		SecurityContext: &corev1.SecurityContext{
			RunAsNonRoot: new(true), AllowPrivilegeEscalation: new(false), ReadOnlyRootFilesystem: new(true),
			Capabilities:   &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
			SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
		},
	}
	if own != nil {
		c.Resources = corev1.ResourceRequirements{Requests: resourceList(own.Requests), Limits: resourceList(own.Limits)}
	}
	if !in.AnyUser {
		c.SecurityContext.RunAsUser = new(int64(user))
		c.SecurityContext.RunAsGroup = new(int64(user))
	}
	return c
}

func resourceList(amounts v1alpha1.Amounts) corev1.ResourceList {
	list := corev1.ResourceList{}
	for name, text := range map[corev1.ResourceName]v1alpha1.Quantity{corev1.ResourceCPU: amounts.CPU, corev1.ResourceMemory: amounts.Memory} {
		// The CRD's schema ensures that only an empty quantity fails to parse.
		if quantity, err := resource.ParseQuantity(string(text)); err == nil {
			list[name] = quantity
		}
	}
	return list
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

// memoryVolume returns an emptyDir in memory, so that its content never reaches the node's disk.
func memoryVolume(name string) corev1.Volume {
	return corev1.Volume{Name: name, VolumeSource: corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{Medium: corev1.StorageMediumMemory}}}
}

// tokenProjection returns a volume with a service-account token that the operator accepts and the API server does not.
func tokenProjection() corev1.Volume {
	token := &corev1.ServiceAccountTokenProjection{Audience: operatorapi.Audience, Path: "token", ExpirationSeconds: new(int64(3600))}
	return corev1.Volume{Name: tokenVolume, VolumeSource: corev1.VolumeSource{
		Projected: &corev1.ProjectedVolumeSource{Sources: []corev1.VolumeProjection{{ServiceAccountToken: token}}},
	}}
}
