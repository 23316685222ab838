// Package telemetry holds the sidecar's Prometheus metrics and OpenTelemetry spans.
package telemetry

import (
	"net/http"
	"regexp"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Metrics holds one sidecar's Prometheus metrics. No label's value comes from a request, so clients cannot add series.
type Metrics struct {
	SignOuts             prometheus.Counter
	Mints                prometheus.Counter
	Sessions, StreamsCut prometheus.Counter

	registry  *prometheus.Registry
	decisions *prometheus.CounterVec
	duration  prometheus.Histogram
	loads     *prometheus.CounterVec
	loadedAt  prometheus.Gauge
	rejected  prometheus.Gauge
}

// Readings are the functions that supply the gauges' values at each scrape.
type Readings struct {
	OpenStreams func() int
	StoreUp     func() bool
	// OperatorSilence returns the time since the operator last answered. It is nil if there is no operator.
	OperatorSilence func() time.Duration
}

// NewMetrics returns the sidecar's metrics in a new registry. The collectors in others are registered there too.
func NewMetrics(readings Readings, others ...prometheus.Collector) *Metrics {
	registry := prometheus.NewRegistry()
	liveHeap := collectors.WithGoCollectorRuntimeMetrics(collectors.GoRuntimeMetricsRule{Matcher: regexp.MustCompile(`^/gc/heap/live:bytes$`)})
	registry.MustRegister(collectors.NewGoCollector(liveHeap), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(others...)
	register := promauto.With(registry)
	register.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "pinfold_open_streams", Help: "Streams that are open, and would be cut if their access ended.",
	}, func() float64 { return float64(readings.OpenStreams()) })
	register.NewGaugeFunc(prometheus.GaugeOpts{Name: "pinfold_store_up", Help: "0 while Redis fails, and otherwise 1."}, func() float64 {
		if readings.StoreUp() {
			return 1
		}
		return 0
	})
	register.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "pinfold_operator_silence_seconds", Help: "How long the operator has not answered. A sidecar asks at least twice a minute.",
	}, func() float64 {
		if readings.OperatorSilence == nil {
			return 0
		}
		return readings.OperatorSilence().Seconds()
	})
	return &Metrics{
		registry:   registry,
		SignOuts:   register.NewCounter(prometheus.CounterOpts{Name: "pinfold_sign_outs_total", Help: "Users signed out by this sidecar."}),
		Mints:      register.NewCounter(prometheus.CounterOpts{Name: "pinfold_tickets_minted_total", Help: "Tickets minted."}),
		Sessions:   register.NewCounter(prometheus.CounterOpts{Name: "pinfold_sessions_opened_total", Help: "Sessions opened."}),
		StreamsCut: register.NewCounter(prometheus.CounterOpts{Name: "pinfold_streams_cut_total", Help: "Streams cut."}),
		rejected: register.NewGauge(prometheus.GaugeOpts{
			Name: "pinfold_proxy_config_rejected", Help: "1 while Envoy rejects its latest configuration, and otherwise 0.",
		}),
		decisions: register.NewCounterVec(prometheus.CounterOpts{
			Name: "pinfold_decisions_total", Help: "Requests decided, by route, outcome and code.",
		}, []string{"route", "outcome", "code"}),
		duration: register.NewHistogram(prometheus.HistogramOpts{
			Name: "pinfold_decision_duration_seconds", Help: "Time taken to decide a request.",
			Buckets: prometheus.ExponentialBuckets(25e-6, 2.5, 13),
		}),
		loads: register.NewCounterVec(prometheus.CounterOpts{
			Name: "pinfold_policy_loads_total", Help: "Policies received, by whether they took effect.",
		}, []string{"result"}),
		loadedAt: register.NewGauge(prometheus.GaugeOpts{
			Name: "pinfold_policy_loaded_timestamp_seconds", Help: "When the policy in force took effect.",
		}),
	}
}

// Decided counts one decision. route is empty if no route matched.
func (m *Metrics) Decided(route, outcome, code string, took time.Duration) {
	m.decisions.WithLabelValues(route, outcome, code).Inc()
	m.duration.Observe(took.Seconds())
}

// Loaded counts one attempt to load a policy, which succeeded if err is nil.
func (m *Metrics) Loaded(err error) {
	if err != nil {
		m.loads.WithLabelValues("failure").Inc()
		return
	}
	m.loads.WithLabelValues("success").Inc()
	m.loadedAt.SetToCurrentTime()
}

// ProxyAnswered records whether Envoy accepted its latest configuration. rejection is nil if it did.
func (m *Metrics) ProxyAnswered(rejection error) {
	if rejection != nil {
		m.rejected.Set(1)
		return
	}
	m.rejected.Set(0)
}

func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
