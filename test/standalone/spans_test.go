package standalone_test

import (
	"context"
	"encoding/hex"
	"errors"
	"net"
	"strings"
	"sync"
	"testing"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/grpc"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// collector keeps the spans of one trace, by their IDs.
type collector struct {
	collectorpb.UnimplementedTraceServiceServer

	trace string
	spans sync.Map
}

func (c *collector) Export(_ context.Context, r *collectorpb.ExportTraceServiceRequest) (*collectorpb.ExportTraceServiceResponse, error) {
	for _, resource := range r.GetResourceSpans() {
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				if hex.EncodeToString(span.GetTraceId()) == c.trace {
					c.spans.Store(string(span.GetSpanId()), span)
				}
			}
		}
	}
	return &collectorpb.ExportTraceServiceResponse{}, nil
}

func TestADecisionsSpanJoinsEnvoysTrace(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	e2e.Must(t, err)
	server := grpc.NewServer()
	received := &collector{trace: strings.Repeat("1f", 16)}
	collectorpb.RegisterTraceServiceServer(server, received)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "http://"+listener.Addr().String())
	pf, proxy := foreign{collector: listener.Addr().String(), settings: []string{
		`tracing: {provider: {name: otel, typed_config: {"@type": type.googleapis.com/envoy.config.trace.v3.OpenTelemetryConfig, grpc_service: {envoy_grpc: {cluster_name: collector}}}}}`,
	}}.start(t)

	request := as(scenario.NewUser("musicians"), "GET /shelf/scans/rare/maps/private-name")
	request.Headers = append(request.Headers, "Traceparent: 00-"+received.trace+"-00000000000000aa-01")
	proxy.Expect(t, request, signedOut)
	pf.AwaitOutput(t, `"trace_id":"`+received.trace)
	e2e.Eventually(t, func() error {
		for _, value := range received.spans.Range {
			span := value.(*tracepb.Span)
			if _, belowEnvoys := received.spans.Load(string(span.GetParentSpanId())); belowEnvoys && span.GetName() == "pinfold.check" {
				if text := span.String(); !strings.Contains(text, "FORCE_LOGGED_OUT") || strings.Contains(text, "private-name") {
					t.Error("the span is", text)
				}
				return nil
			}
		}
		return errors.New("no span of Pinfold's has one of Envoy's for its parent")
	})
}
