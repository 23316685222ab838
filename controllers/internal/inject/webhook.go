// Package inject adds the sidecar and Envoy to the pods that name a Gate.
package inject

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kubemeta"
)

// Settings are the injection settings that apply to every pod.
type Settings struct {
	Sidecar Container `json:"sidecar"`
	Envoy   Container `json:"envoy"`
	// AnyUser omits runAsUser and runAsGroup from the injected containers, so that the pod or the cluster chooses them.
	AnyUser bool `json:"anyUser"`
}

// Container holds the settings that a cluster administrator chooses for one injected container.
type Container struct {
	Image      string                      `json:"image"`
	PullPolicy corev1.PullPolicy           `json:"pullPolicy"`
	Resources  corev1.ResourceRequirements `json:"resources"`
	Env        []corev1.EnvVar             `json:"env"`
}

// Injector is the admission webhook for pods. It refuses a labelled pod that it cannot protect.
type Injector struct {
	Settings
	// OperatorURL is where sidecars reach the operator. CA returns the certificate with which they verify the operator.
	OperatorURL string
	CA          func() []byte
	// Live reads from the API server, so that a Gate applied just before its pods is found.
	Live    client.Reader
	Watches func(namespace string) bool
	// Replace discards any container that already has the name of an injected container. The API server calls a webhook with Replace first,
	// and only once, for a pod that brings such containers. So the webhook without Replace can trust that any it finds were injected.
	Replace bool
}

// Handle injects one pod.
func (in *Injector) Handle(ctx context.Context, req admission.Request) admission.Response {
	pod := &corev1.Pod{}
	if err := json.Unmarshal(req.Object.Raw, pod); err != nil {
		return admission.Errored(http.StatusBadRequest, err)
	}
	name, labelled := pod.Labels[v1alpha1.LabelGate]
	switch {
	case !labelled:
		return admission.Allowed("")
	case !in.Watches(req.Namespace):
		return admission.Denied("Pinfold's operator does not watch this namespace: add it to the chart's watchNamespaces")
	case name == "":
		return admission.Denied("the label " + v1alpha1.LabelGate + " is empty: write a Gate's name")
	}
	gate := &v1alpha1.Gate{}
	if err := in.Live.Get(ctx, client.ObjectKey{Namespace: req.Namespace, Name: name}, gate); apierrors.IsNotFound(err) || kubemeta.IsGone(gate) {
		return admission.Denied(fmt.Sprintf("there is no Gate %q in this namespace: apply it, or fix the label %s", name, v1alpha1.LabelGate))
	} else if err != nil {
		return admission.Errored(http.StatusServiceUnavailable, err)
	}
	if err := check(pod, gate); err != nil {
		return admission.Denied(err.Error())
	}
	// The patch compares two encodings of the decoded pod, so it leaves alone any field that this program's Pod type lacks.
	before, err := json.Marshal(pod)
	if err == nil {
		err = in.inject(pod, gate)
	}
	after, encodeErr := json.Marshal(pod)
	if err := cmp.Or(err, encodeErr); err != nil {
		return admission.Errored(http.StatusInternalServerError, err)
	}
	return admission.PatchResponseFromRaw(before, after)
}

// check returns the reason why a pod cannot be put behind the Gate, or nil.
func check(pod *corev1.Pod, gate *v1alpha1.Gate) error {
	workload := gate.Spec.Workload
	account := cmp.Or(pod.Spec.ServiceAccountName, "default")
	switch {
	case workload == nil:
		return fmt.Errorf("the Gate %q has no spec.workload: add its serviceAccounts and port", gate.Name)
	case !slices.Contains(workload.ServiceAccounts, v1alpha1.ObjectName(account)):
		return fmt.Errorf("the Gate %q does not list the account %q: add it to spec.workload.serviceAccounts, or set the pod's serviceAccountName", gate.Name, account)
	case pod.Spec.HostNetwork:
		return errors.New("with hostNetwork the app's port cannot be closed: remove it")
	case pod.Spec.ShareProcessNamespace != nil && *pod.Spec.ShareProcessNamespace, pod.Spec.HostPID:
		return errors.New("with shareProcessNamespace or hostPID the app could read the sidecar's keys: remove it")
	case pod.Spec.DNSPolicy == corev1.DNSDefault:
		return errors.New("with dnsPolicy: Default the sidecar cannot find the operator: remove it")
	case slices.ContainsFunc(pod.Spec.Containers, isOurs):
		return fmt.Errorf("the container names %s and %s are Pinfold's: choose another", sidecarName, envoyName)
	case isReserved(workload.Port) || isReserved(ListenPort(workload)):
		return fmt.Errorf("the sidecar uses the ports %d and %d: choose others in the Gate's spec.workload", AdminPort, authzPort)
	}
	for container := range appContainers(pod) {
		if err := checkContainer(container, workload); err != nil {
			return fmt.Errorf("the container %q %w", container.Name, err)
		}
	}
	return nil
}

func checkContainer(container *corev1.Container, workload *v1alpha1.Workload) error {
	for _, mount := range container.VolumeMounts {
		if isOurVolume(mount.Name) {
			return fmt.Errorf("mounts %q, which is for the sidecar alone: remove the mount", mount.Name)
		}
	}
	for _, port := range container.Ports {
		switch number := port.ContainerPort; {
		case isReserved(number) || number == ListenPort(workload):
			return fmt.Errorf("uses the port %d, which Pinfold needs: choose another, or set the Gate's listenPort", number)
		case port.HostPort != 0 && isTCPPort(port, workload.Port) && workload.Proxy != v1alpha1.ProxyExternal:
			return errors.New("has a hostPort for the app's port, which the kubelet would not map to Envoy: use a Service")
		}
	}
	return nil
}

func isReserved(port int32) bool {
	return port == AdminPort || port == authzPort
}
