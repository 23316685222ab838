package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/metadata"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

const closeWait = 2 * time.Second

// Spans exports a span for each decision, by OTLP over gRPC, as part of the proxy's trace. It never makes a
// request wait: spans are dropped if the collector does not keep up.
type Spans struct {
	provider *sdk.TracerProvider
	tracer   trace.Tracer
}

// SpansFromEnvironment sets up tracing from the standard OTEL_ variables. It returns nil if they name no endpoint.
func SpansFromEnvironment(log *slog.Logger) (*Spans, error) {
	if cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT"), os.Getenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")) == "" {
		return nil, nil //nolint:nilnil // Tracing is off.
	}
	client, err := otlptracegrpc.New(context.Background())
	if err != nil {
		return nil, fmt.Errorf("setting up OpenTelemetry: %w", err)
	}
	seldom := &rate.Sometimes{Interval: time.Minute}
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { seldom.Do(func() { log.Warn("cannot export spans", "error", err) }) }))
	// On an error, resource.New still returns the attributes that it could read.
	service, _ := resource.New(context.Background(), resource.WithAttributes(attribute.String("service.name", "pinfold")), resource.WithFromEnv())
	provider := sdk.NewTracerProvider(sdk.WithBatcher(client), sdk.WithResource(service))
	return &Spans{provider: provider, tracer: provider.Tracer("pinfold.dev/pinfold")}, nil
}

// Record exports a decision's span, and returns the trace ID. The span names the route, but not the path or the caller.
// Its parent is Envoy's span for the check if Envoy traces, and otherwise the span in the request's traceparent header.
func (s *Spans) Record(ctx context.Context, headers request.Headers, decision *audit.Entry, began time.Time, took time.Duration) string {
	parent := cmp.Or(append(metadata.ValueFromIncomingContext(ctx, "traceparent"), headers.First("traceparent"))...)
	ctx = propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{"traceparent": parent})
	_, span := s.tracer.Start(ctx, "pinfold.check", trace.WithTimestamp(began), trace.WithSpanKind(trace.SpanKindServer), trace.WithAttributes(
		attribute.String("pinfold.gate", decision.Gate), attribute.String("pinfold.route", decision.Route), attribute.String("pinfold.credential", decision.Credential),
		attribute.String("pinfold.outcome", decision.Outcome), attribute.String("pinfold.code", decision.Code),
	))
	if decision.Status == http.StatusServiceUnavailable {
		span.SetStatus(codes.Error, decision.Code)
	}
	span.End(trace.WithTimestamp(began.Add(took)))
	return span.SpanContext().TraceID().String()
}

// Close sends the queued spans. s may be nil.
func (s *Spans) Close() {
	if s != nil {
		ctx, cancel := context.WithTimeout(context.Background(), closeWait)
		defer cancel()
		_ = s.provider.Shutdown(ctx) // The OpenTelemetry error handler has logged any failure.
	}
}
