// Package controllers is Pinfold's operator. Every replica compiles policy, serves the policy to sidecars, and serves the admission
// webhooks. Only the leader writes status, keys and NetworkPolicies.
package controllers

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"time"

	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	"sigs.k8s.io/controller-runtime/pkg/metrics"
	metricsserver "sigs.k8s.io/controller-runtime/pkg/metrics/server"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/controllers/internal/bundles"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/controllers/internal/certs"
	"pinfold.dev/pinfold/controllers/internal/changes"
	"pinfold.dev/pinfold/controllers/internal/inject"
	"pinfold.dev/pinfold/controllers/internal/kuberegistrar"
	"pinfold.dev/pinfold/controllers/internal/rollout"
	"pinfold.dev/pinfold/controllers/internal/signouts"
	"pinfold.dev/pinfold/controllers/internal/status"
	"pinfold.dev/pinfold/controllers/internal/webhooks"
	"pinfold.dev/pinfold/internal/audit"
)

// serviceName is the name of the Service in front of the replicas.
const serviceName = "pinfold-operator"

// Options configure one replica.
type Options struct {
	// Namespace is the namespace that the operator runs in.
	Namespace string
	// WatchNamespaces are the namespaces that the operator looks after. Empty means all namespaces.
	WatchNamespaces []string
	// PodIP is the address at which the other replicas reach this replica.
	PodIP string
	// BindAddress is the IP address to listen on. Empty means every address.
	BindAddress string
	// Port serves sidecars and webhooks over TLS. MetricsPort serves metrics, and HealthPort serves the probes.
	Port, MetricsPort, HealthPort int
	// ServicePort is the port of the operator's Service. Zero means the same as Port.
	ServicePort int
	// SidecarImage and EnvoyImage, if set, override the images in Injection.
	SidecarImage, EnvoyImage string
	// SuppliedCertificate is set if someone other than the operator maintains the Secret pinfold-certificate and the webhooks' caBundle.
	SuppliedCertificate bool
	// ShutdownDelay is how long the replica keeps serving after it is told to stop, so that the Service can stop sending it traffic.
	ShutdownDelay time.Duration
	// Injection is a JSON object whose keys sidecar and envoy give the image, pullPolicy and resources of each injected container.
	Injection string
	// Audit receives an event for each change to an object, as JSON lines.
	Audit io.Writer
}

func (o *Options) watches(namespace string) bool {
	return len(o.WatchNamespaces) == 0 || slices.Contains(o.WatchNamespaces, namespace)
}

func address(host string, port int) string {
	return net.JoinHostPort(host, strconv.Itoa(port))
}

// Run runs one replica until ctx ends. If the replica becomes the leader, Run also returns when the replica loses the leadership.
func Run(ctx context.Context, config *rest.Config, options Options) error {
	settings, err := options.injection()
	if err != nil {
		return err
	}
	election, err := newElection(config, options.Namespace, address(options.PodIP, options.Port))
	if err != nil {
		return err
	}
	connection := newConnection(len(options.WatchNamespaces) > 0)
	mgr, err := newManager(connection.configure(config), &options, election, connection)
	if err != nil {
		return fmt.Errorf("setting up: %w", err)
	}
	live, err := client.NewWithWatch(config, client.Options{Scheme: mgr.GetScheme(), Mapper: mgr.GetRESTMapper(), HTTPClient: mgr.GetHTTPClient()})
	if err != nil {
		return err
	}
	connection.read = func(ctx context.Context) error {
		return client.IgnoreNotFound(live.Get(ctx, client.ObjectKey{Namespace: options.Namespace, Name: leaseName}, &coordinationv1.Lease{}))
	}
	host := serviceName + "." + options.Namespace + ".svc"
	rotator := &certs.Rotator{Client: live, Namespace: options.Namespace, ServiceName: host, Supplied: options.SuppliedCertificate}
	compiled := catalog.New(mgr.GetCache(), live)
	compiled.Feed = &catalog.Feed{Live: live, Progress: connection.informers.progress}
	pods := rollout.New()
	relay := &rollout.Relay{Rollout: pods, Certs: rotator, Leader: election.leader}

	recorder := &changes.Recorder{Log: audit.New(options.Audit), Cache: mgr.GetCache(), Live: live}
	defer recorder.Log.Close()

	mux := http.NewServeMux()
	mux.Handle("POST /deletions", &admission.Webhook{Handler: recorder})
	bundles.Register(mux, bundles.Config{
		Catalog: compiled, Rollout: pods, Cached: mgr.GetCache(), Live: live, Watches: options.watches,
		Connection: connection.context, Recovering: connection.recovering,
	})
	mux.Handle("POST "+rollout.Path, relay)
	mux.Handle("POST /validate", &admission.Webhook{Handler: webhooks.Validator{Cached: mgr.GetCache(), Watches: options.watches}})
	mux.Handle("POST /stamp", &admission.Webhook{Handler: admission.HandlerFunc(webhooks.Stamp)})
	operatorURL := "https://" + address(host, cmp.Or(options.ServicePort, options.Port))
	for path, replace := range map[string]bool{"/inject": false, "/replace": true} {
		injector := &inject.Injector{Settings: settings, OperatorURL: operatorURL, CA: rotator.CA, Live: live, Watches: options.watches, Replace: replace}
		mux.Handle("POST "+path, &admission.Webhook{Handler: injector})
	}
	listener := &server{address: address(options.BindAddress, options.Port), handler: mux, tls: rotator.ServerConfig()}

	err = errors.Join(
		webhooks.IndexHashes(ctx, mgr),
		compiled.SetUp(mgr),
		status.SetUp(mgr, compiled, pods),
		(&signouts.Sweeper{Client: mgr.GetClient(), Catalog: compiled}).SetUp(mgr),
		kuberegistrar.Cluster{Cached: mgr.GetCache(), Live: live, Author: v1alpha1.ManagedByOperator}.SetUp(mgr),
		mgr.Add(rotator), mgr.Add(relay), mgr.Add(connection), mgr.Add(listener), mgr.Add(recorder),
		metrics.Registry.Register(recorder.Log.DroppedMetric()),
		mgr.AddHealthzCheck("running", healthz.Ping),
		mgr.AddReadyzCheck("serving", func(*http.Request) error { return errors.Join(rotator.Ready(), listener.ready(), connection.ready()) }),
	)
	if err != nil {
		return fmt.Errorf("setting up: %w", err)
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() {
		listener.draining.Store(true)
		time.AfterFunc(options.ShutdownDelay, stop)
	})()
	return mgr.Start(running)
}

func (o *Options) injection() (inject.Settings, error) {
	var settings inject.Settings
	err := json.Unmarshal([]byte(o.Injection), &settings)
	settings.Sidecar.Image = cmp.Or(o.SidecarImage, settings.Sidecar.Image)
	settings.Envoy.Image = cmp.Or(o.EnvoyImage, settings.Envoy.Image)
	if err != nil || settings.Sidecar.Image == "" || settings.Envoy.Image == "" {
		return settings, errors.Join(errors.New("the injection settings must be JSON that names the images of sidecar and envoy"), err)
	}
	return settings, nil
}

func newManager(config *rest.Config, options *Options, election *election, connection *connection) (ctrl.Manager, error) {
	scheme := runtime.NewScheme()
	if err := errors.Join(clientgoscheme.AddToScheme(scheme), v1alpha1.AddToScheme(scheme)); err != nil {
		return nil, err
	}
	namesGate, err := labels.Parse(v1alpha1.LabelGate)
	if err != nil {
		return nil, err
	}
	// The API server applies these selectors, so Secrets and pods without Pinfold's labels never reach the operator.
	caching := cache.Options{NewInformer: connection.informers.newInformer, DefaultTransform: cache.TransformStripManagedFields(), ByObject: map[client.Object]cache.ByObject{
		&corev1.Secret{}: {Label: labels.SelectorFromSet(labels.Set(catalog.SecretSelector))},
		&corev1.Pod{}:    {Label: namesGate},
	}}
	if len(options.WatchNamespaces) > 0 {
		caching.DefaultNamespaces = map[string]cache.Config{}
		for _, namespace := range options.WatchNamespaces {
			caching.DefaultNamespaces[namespace] = cache.Config{}
		}
	}
	return ctrl.NewManager(config, ctrl.Options{
		Scheme:                              scheme,
		Cache:                               caching,
		Metrics:                             metricsserver.Options{BindAddress: address(options.BindAddress, options.MetricsPort)},
		HealthProbeBindAddress:              address(options.BindAddress, options.HealthPort),
		LeaderElection:                      true,
		LeaderElectionID:                    leaseName,
		LeaderElectionResourceLockInterface: election.lock,
		LeaderElectionReleaseOnCancel:       true,
	})
}
