package localcluster

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// OperatorNamespace is where the chart is installed.
const OperatorNamespace = "pinfold-system"

const operatorName = "pinfold-operator"

// StartOperator starts one more replica from the installed Deployment, behind its Service, and waits
// until it is ready.
func (c *Cluster) StartOperator(ctx context.Context) (*Pod, error) {
	pod, err := c.StartReplica(ctx, OperatorNamespace, operatorName)
	if err != nil {
		return nil, err
	}
	if _, err := c.Service(ctx, OperatorNamespace, operatorName); err != nil {
		return nil, err
	}
	return pod, await(ctx, pod.Ready)
}

// StartReplica does a ReplicaSet's work once: it creates a pod from a Deployment, and starts it.
func (c *Cluster) StartReplica(ctx context.Context, namespace, deployment string) (*Pod, error) {
	var from appsv1.Deployment
	if err := c.Client.Get(ctx, client.ObjectKey{Namespace: namespace, Name: deployment}, &from); err != nil {
		return nil, err
	}
	template := from.Spec.Template
	pod := &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, GenerateName: deployment + "-", Labels: template.Labels, Annotations: template.Annotations},
		Spec:       template.Spec,
	}
	if err := c.Client.Create(ctx, pod); err != nil {
		return nil, err
	}
	return c.StartPod(ctx, pod)
}

// Service does kube-proxy's work for the first port of a Service: each connection to its cluster IP
// goes to a pod that is ready. Pods that start later find it by its DNS name.
func (c *Cluster) Service(ctx context.Context, namespace, name string) (*Link, error) {
	var service corev1.Service
	if err := c.Client.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, &service); err != nil {
		return nil, err
	}
	port := service.Spec.Ports[0]
	host := fmt.Sprintf("%s.%s.svc", name, namespace)
	address := net.JoinHostPort(service.Spec.ClusterIP, strconv.Itoa(int(port.Port)))
	c.mu.Lock()
	defer c.mu.Unlock()
	if link := c.services[host]; link != nil {
		if link.Address() == address {
			return link, nil
		}
		link.Close()
	}
	link, err := NewLink(ctx, address, func() string {
		pods := c.Pods()
		for _, i := range rand.Perm(len(pods)) { //nolint:gosec // It only spreads connections.
			pod := pods[i]
			selected := pod.Namespace == namespace && labels.SelectorFromSet(service.Spec.Selector).Matches(labels.Set(pod.Labels))
			if selected && pod.promptlyReady() {
				return pod.Address(port.TargetPort)
			}
		}
		return ""
	})
	if err == nil {
		c.services[host] = link
	}
	return link, err
}

// promptlyReady passes over a pod that hangs, as the kubelet's probes would.
func (p *Pod) promptlyReady() bool {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	return p.Ready(ctx) == nil
}

// Address is where the Link listens.
func (l *Link) Address() string {
	return l.listener.Addr().String()
}
