package extproc

import (
	"context"
	"io"
	"net/http"
	"testing"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	extprocv3 "github.com/envoyproxy/go-control-plane/envoy/service/ext_proc/v3"
	"google.golang.org/protobuf/types/known/structpb"

	"pinfold.dev/pinfold/sidecar/internal/effects"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
)

func TestOnlyTheAppsOwnStatusCounts(t *testing.T) {
	status := &corev3.HeaderMap{Headers: []*corev3.HeaderValue{{Key: ":status", RawValue: []byte("400")}}}
	for details, want := range map[string]int{
		"via_upstream":        400,
		"no_healthy_upstream": effects.StatusAppFailed,
		"upstream_reset_before_response_started{connection_termination}": effects.StatusAppFailed,
		"request_payload_too_large":                                      effects.StatusUnknown,
		"":                                                               effects.StatusUnknown,
	} {
		message := &extprocv3.ProcessingRequest{
			Request:    &extprocv3.ProcessingRequest_ResponseHeaders{ResponseHeaders: &extprocv3.HttpHeaders{Headers: status}},
			Attributes: map[string]*structpb.Struct{FilterName: {Fields: map[string]*structpb.Value{DetailsAttribute: structpb.NewStringValue(details)}}},
		}
		if got := statusOf(message); got != want {
			t.Errorf("%q: got %d, want %d", details, got, want)
		}
	}
}

// scripted is a side stream on which Envoy says one thing, and then hangs up.
type scripted struct {
	extprocv3.ExternalProcessor_ProcessServer

	says *extprocv3.ProcessingRequest
	sent []*extprocv3.ProcessingResponse
}

func (*scripted) Context() context.Context { return context.Background() }

func (s *scripted) Recv() (*extprocv3.ProcessingRequest, error) {
	message := s.says
	s.says = nil
	if message == nil {
		return nil, io.EOF
	}
	return message, nil
}

func (s *scripted) Send(message *extprocv3.ProcessingResponse) error {
	s.sent = append(s.sent, message)
	return nil
}

func TestARequestThatNoCheckLetThroughIsRefused(t *testing.T) {
	stream := &scripted{says: &extprocv3.ProcessingRequest{Request: &extprocv3.ProcessingRequest_RequestHeaders{RequestHeaders: &extprocv3.HttpHeaders{}}}}
	err := Server{Checker: &pipeline.Pipeline{}}.Process(stream)
	if err == nil || len(stream.sent) != 1 || stream.sent[0].GetImmediateResponse().GetStatus().GetCode() != http.StatusServiceUnavailable {
		t.Errorf("got %v, %v", stream.sent, err)
	}
}
