// Package localcluster runs a real API server on loopback, with a stand-in for the kubelet that starts
// containers as processes, and one for kube-proxy. It is for tests and for make run-cluster.
//
// Each pod and Service has an address of its own in 127.0.0.0/8, which only Linux gives unasked.
package localcluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-logr/logr"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/wait"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// patience bounds each wait.
const patience = 2 * time.Minute

// auditPolicy records what service accounts ask of the API server, and none of the content.
const auditPolicy = `{"apiVersion": "audit.k8s.io/v1", "kind": "Policy", "omitStages": ["ResponseStarted", "ResponseComplete"],
	"rules": [{"level": "Metadata", "userGroups": ["system:serviceaccounts"]}]}`

// Options say where a Cluster finds its programs and keeps its files.
type Options struct {
	// Tools holds etcd, kube-apiserver, kubectl, helm and envoy. Programs holds Pinfold's own.
	Tools, Programs string
	// Dir is an empty directory with a short path, since sockets go below it.
	Dir string
	// APIServerFlags are further flags of the API server, each written NAME=VALUE.
	APIServerFlags []string
}

// Cluster is safe for concurrent use.
type Cluster struct {
	Options

	// Client and Kubeconfig are an administrator's.
	Client     client.WithWatch
	Kubeconfig string
	// AuditLog holds a JSON line for each request of a service account.
	AuditLog string

	environment *envtest.Environment
	config      *rest.Config
	// network is the first two bytes of every address. Services are in NETWORK.0.0/24, and pods above.
	network string
	// reservation keeps other clusters, in any process, out of the network.
	reservation net.Listener

	mu       sync.Mutex
	pods     []*Pod
	services map[string]*Link // by DNS name
}

var silenceLibraries = sync.OnceFunc(func() { log.SetLogger(logr.Discard()) })

// Start starts etcd and the API server. Stop the Cluster when done.
func Start(options Options) (*Cluster, error) {
	silenceLibraries()
	c := &Cluster{
		Options: options, Kubeconfig: filepath.Join(options.Dir, "kubeconfig"), AuditLog: filepath.Join(options.Dir, "audit.log"),
		services: map[string]*Link{},
	}
	if err := c.reserveNetwork(); err != nil {
		return nil, err
	}
	policy := filepath.Join(options.Dir, "audit.json")
	if err := os.WriteFile(policy, []byte(auditPolicy), 0o600); err != nil {
		return nil, err
	}
	c.environment = &envtest.Environment{UseExistingCluster: new(false), ControlPlaneStartTimeout: patience, ControlPlaneStopTimeout: patience}
	c.environment.ControlPlane.Etcd = &envtest.Etcd{Path: filepath.Join(options.Tools, "etcd")}
	c.environment.ControlPlane.KubectlPath = filepath.Join(options.Tools, "kubectl")
	server := c.environment.ControlPlane.GetAPIServer()
	if err := c.prepareAPIServer(); err != nil {
		return nil, err
	}
	server.Configure().Set("service-cluster-ip-range", c.network+".0.0/24").
		// With no endpoints to publish, the API server needs no address but loopback.
		Set("advertise-address", "127.0.0.1").Set("endpoint-reconciler-type", "none").
		// Otherwise open watches would hold up a shutdown for a minute.
		Set("shutdown-watch-termination-grace-period", "1s").
		Set("audit-policy-file", policy).Set("audit-log-path", c.AuditLog).Set("audit-log-maxsize", "0")
	for _, flag := range options.APIServerFlags {
		name, value, _ := strings.Cut(flag, "=")
		server.Configure().Set(name, value)
	}

	scheme := runtime.NewScheme()
	err := errors.Join(clientgoscheme.AddToScheme(scheme), v1alpha1.AddToScheme(scheme))
	if err == nil {
		c.config, err = c.environment.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("starting the API server: %w", err)
	}
	c.Client, err = client.NewWithWatch(c.config, client.Options{Scheme: scheme})
	if err := errors.Join(err, os.WriteFile(c.Kubeconfig, c.environment.KubeConfig, 0o600)); err != nil {
		return nil, errors.Join(err, c.Stop())
	}
	return c, nil
}

// Stop stops every pod, latest first, and then the API server.
func (c *Cluster) Stop() error {
	for _, pod := range slices.Backward(c.Pods()) {
		pod.Stop()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, link := range c.services {
		link.Close()
	}
	return errors.Join(c.environment.Stop(), c.reservation.Close())
}

func (c *Cluster) reserveNetwork() (err error) {
	for _, n := range rand.Perm(254) { //nolint:gosec // It only keeps clusters apart.
		c.network = fmt.Sprintf("127.%d", 1+n)
		c.reservation, err = new(net.ListenConfig).Listen(context.Background(), "tcp", c.network+".255.254:9443")
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("finding a free network on loopback: %w", err)
}

// Pods returns every pod that has been started.
func (c *Cluster) Pods() []*Pod {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.pods)
}

// Run runs kubectl or helm as the administrator, with input on its standard input. It returns both
// output streams, and an error holds them too.
func (c *Cluster) Run(ctx context.Context, input, tool string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, filepath.Join(c.Tools, tool), args...) //nolint:gosec // The tools are our own builds.
	cmd.Stdin = strings.NewReader(input)
	cmd.Env = append(os.Environ(), "KUBECONFIG="+c.Kubeconfig, "HOME="+c.Dir)
	output, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", tool, strings.Join(args, " "), err, output)
	}
	return string(output), err
}

// await calls check until it returns nil, and otherwise returns its last error.
func await(ctx context.Context, check func(context.Context) error) error {
	var last error
	if err := wait.PollUntilContextTimeout(ctx, 50*time.Millisecond, patience, true, func(ctx context.Context) (bool, error) {
		last = check(ctx)
		return last == nil || errors.Is(last, errExited), nil
	}); err != nil {
		return errors.Join(err, last)
	}
	return last
}
