// Command pinfold-operator runs one replica of Pinfold's operator.
package main

import (
	"flag"
	"log/slog"
	"os"
	"strings"

	"github.com/go-logr/logr"
	"k8s.io/klog/v2"
	ctrl "sigs.k8s.io/controller-runtime"

	"pinfold.dev/pinfold/controllers"
	"pinfold.dev/pinfold/internal/operatorapi"
)

func main() {
	options := controllers.Options{BindAddress: os.Getenv(operatorapi.BindVariable), Audit: os.Stdout}
	flag.StringVar(&options.Namespace, "namespace", "pinfold-system", "the operator's own namespace")
	flag.StringVar(&options.PodIP, "pod-ip", "127.0.0.1", "the address at which the other replicas reach this one")
	flag.IntVar(&options.Port, "port", 9443, "the TLS port for sidecars and webhooks")
	flag.IntVar(&options.ServicePort, "service-port", 0, "the port of the operator's Service, if that is not --port")
	flag.IntVar(&options.MetricsPort, "metrics-port", 8080, "the port of /metrics")
	flag.IntVar(&options.HealthPort, "health-port", 8081, "the port of /healthz and /readyz")
	flag.StringVar(&options.Injection, "injection", "", "JSON with the image, pullPolicy and resources of sidecar and envoy")
	flag.StringVar(&options.SidecarImage, "sidecar-image", "", "the sidecar's image, in place of that in --injection")
	flag.StringVar(&options.EnvoyImage, "envoy-image", "", "Envoy's image, in place of that in --injection")
	flag.BoolVar(&options.SuppliedCertificate, "supplied-certificate", false, "only read the Secret pinfold-certificate, and leave the webhooks' caBundle alone")
	flag.DurationVar(&options.ShutdownDelay, "shutdown-delay", 0, "how long to go on serving after SIGTERM")
	watched := flag.String("watch-namespaces", "", "the namespaces to look after, joined by commas; by default all")
	var level slog.Level
	flag.TextVar(&level, "log-level", slog.LevelInfo, "debug, info or error")
	flag.Parse()
	options.WatchNamespaces = strings.FieldsFunc(*watched, func(r rune) bool { return r == ',' })

	log := logr.FromSlogHandler(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
	ctrl.SetLogger(log)
	klog.SetLogger(log)
	if err := controllers.Run(ctrl.SetupSignalHandler(), ctrl.GetConfigOrDie(), options); err != nil {
		log.Error(err, "the operator stopped")
		os.Exit(1)
	}
}
