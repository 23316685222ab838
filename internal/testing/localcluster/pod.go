package localcluster

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// Pod is a pod whose containers run as processes, from the arguments, environment and volumes that
// the API server stored. An image that is not Pinfold's or Envoy is taken for an app that the caller
// runs, on 127.0.0.1.
type Pod struct {
	*corev1.Pod

	IP string
	// APIServer is the pod's own way to the API server.
	APIServer *Link

	cluster    *Cluster
	dir        string
	containers []*Container
}

// StartPod does the kubelet's work for a pod that has been created: it starts each container in turn,
// once the one before has passed its startup probe.
func (c *Cluster) StartPod(ctx context.Context, created *corev1.Pod) (*Pod, error) {
	pod, err := c.preparePod(ctx, created)
	if err != nil {
		return nil, err
	}
	for _, container := range pod.containers {
		if err := container.Start(ctx); err != nil {
			return nil, err
		}
	}
	running := created.DeepCopy()
	running.Status.Phase = corev1.PodRunning
	return pod, c.Client.Status().Patch(ctx, running, client.MergeFrom(created))
}

func (c *Cluster) preparePod(ctx context.Context, created *corev1.Pod) (*Pod, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	number := len(c.pods) + 1
	pod := &Pod{
		Pod: created, cluster: c, dir: filepath.Join(c.Dir, "pod"+strconv.Itoa(number)),
		IP: fmt.Sprintf("%s.%d.%d", c.network, 1+number/250, 1+number%250),
	}
	apiServer := strings.Trim(strings.TrimPrefix(c.config.Host, "https://"), "/")
	var err error
	pod.APIServer, err = NewLink(ctx, "127.0.0.1:0", func() string { return apiServer })
	if err != nil {
		return nil, err
	}
	if err := errors.Join(os.Mkdir(pod.dir, 0o700), pod.writeKubeconfig(ctx), pod.makeVolumes(ctx)); err != nil {
		pod.APIServer.Close()
		return nil, err
	}
	for _, spec := range slices.Concat(created.Spec.InitContainers, created.Spec.Containers) {
		if program := c.program(spec.Image); program != "" {
			pod.containers = append(pod.containers, pod.newContainer(spec, program))
		}
	}
	c.pods = append(c.pods, pod)
	return pod, nil
}

// program returns what an image runs, or "" for an app's.
func (c *Cluster) program(image string) string {
	switch name, _, _ := strings.Cut(image[strings.LastIndex(image, "/")+1:], ":"); {
	case name == "envoy":
		return filepath.Join(c.Tools, name)
	case strings.HasPrefix(name, "pinfold-"):
		return filepath.Join(c.Programs, name)
	}
	return ""
}

// Container returns the container with the given name, or nil.
func (p *Pod) Container(name string) *Container {
	if i := slices.IndexFunc(p.containers, func(c *Container) bool { return c.spec.Name == name }); i >= 0 {
		return p.containers[i]
	}
	return nil
}

// Output returns what the pod's containers have written.
func (p *Pod) Output() string {
	var all strings.Builder
	for _, container := range p.containers {
		output, _ := os.ReadFile(container.logPath)
		all.Write(output)
	}
	return all.String()
}

// Stop stops the containers, last first, as the kubelet does. The pod's object stays.
func (p *Pod) Stop() {
	for _, container := range slices.Backward(p.containers) {
		container.Stop(syscall.SIGTERM)
	}
	p.APIServer.Close()
}

// Address returns the pod's address for a port, which may be a name.
func (p *Pod) Address(port intstr.IntOrString) string {
	number := port.IntVal
	for _, container := range slices.Concat(p.Spec.InitContainers, p.Spec.Containers) {
		for _, declared := range container.Ports {
			if port.Type == intstr.String && declared.Name == port.StrVal {
				number = declared.ContainerPort
			}
		}
	}
	return net.JoinHostPort(p.IP, strconv.Itoa(int(number)))
}

// Ready runs every readiness probe once, the app's too.
func (p *Pod) Ready(ctx context.Context) error {
	for _, container := range p.containers {
		if !container.Running() {
			return container.exitError()
		}
	}
	for _, container := range slices.Concat(p.Spec.InitContainers, p.Spec.Containers) {
		if err := p.probe(ctx, container.ReadinessProbe); err != nil {
			return fmt.Errorf("%s is not ready: %w", container.Name, err)
		}
	}
	return nil
}

var prober = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}

func (p *Pod) probe(ctx context.Context, probe *corev1.Probe) error {
	switch {
	case probe == nil:
		return nil
	case probe.TCPSocket != nil:
		connection, err := new(net.Dialer).DialContext(ctx, "tcp", p.Address(probe.TCPSocket.Port))
		if err != nil {
			return err
		}
		return connection.Close()
	case probe.HTTPGet == nil:
		return errors.New("only HTTP and TCP probes can be run")
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+p.Address(probe.HTTPGet.Port)+probe.HTTPGet.Path, nil)
	if err != nil {
		return err
	}
	response, err := prober.Do(req)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		return fmt.Errorf("%s answered %d", probe.HTTPGet.Path, response.StatusCode)
	}
	return nil
}
