// Package extproc follows a request after its check, by Envoy's ext_proc protocol: it sees the status
// of the app's answer, and can end the answer at any moment. No payload passes through it.
package extproc

import (
	"context"
	"strconv"
	"strings"
	"sync"

	"pinfold.dev/pinfold/sidecar/internal/effects"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	extprocv3 "github.com/envoyproxy/go-control-plane/envoy/service/ext_proc/v3"
	typev3 "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"github.com/envoyproxy/go-control-plane/pkg/wellknown"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"pinfold.dev/pinfold/sidecar/internal/envoy/extauthz"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// FilterName is the name that Envoy's ext_proc filter must have.
const FilterName = "envoy.filters.http.ext_proc"

// RefusalDetails marks, for Envoy, the answers that this service makes.
const RefusalDetails = "pinfold_refused"

// DetailsAttribute tells an answer of the app's from one of Envoy's own.
const DetailsAttribute = "response.code_details"

// errBroken ends the request. A side stream that ended without an error would leave it unguarded.
var errBroken = status.Error(codes.Aborted, "the request is no longer watched")

var (
	requestGoesOn  = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_RequestHeaders{RequestHeaders: &extprocv3.HeadersResponse{}}}
	responseGoesOn = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_ResponseHeaders{ResponseHeaders: &extprocv3.HeadersResponse{}}}
	trailersGoOn   = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_ResponseTrailers{ResponseTrailers: &extprocv3.TrailersResponse{}}}
)

// Server is the ext_proc service.
type Server struct {
	Pipeline *pipeline.Pipeline
}

func watchID(metadata *corev3.Metadata) string {
	return metadata.GetFilterMetadata()[wellknown.HTTPExternalAuthorization].GetFields()[extauthz.WatchKey].GetStringValue()
}

// Process follows one request.
func (s Server) Process(stream extprocv3.ExternalProcessor_ProcessServer) error {
	ctx := stream.Context()
	side := &sideStream{stream: stream}
	defer side.close()
	message, err := stream.Recv()
	if err != nil {
		return errBroken
	}
	if message.GetResponseHeaders() != nil && watchID(message.GetMetadataContext()) == "" {
		// The check refused the request, and this is that refusal on its way out.
		side.send(responseGoesOn)
		return nil
	}
	watch := s.Pipeline.Claim(watchID(message.GetMetadataContext()))
	if watch == nil || message.GetRequestHeaders() == nil {
		side.refuse(response.Internal)
		return errBroken
	}
	defer watch.End(context.WithoutCancel(ctx))
	side.proceed(watch.Begin(ctx, side.refuse), requestGoesOn)
	// Envoy ends the side stream when the request ends, however that comes about.
	for {
		message, err = stream.Recv()
		switch {
		case err != nil:
			return errBroken
		case message.GetResponseHeaders() != nil:
			refusal := watch.OnResponse(context.WithoutCancel(ctx), statusOf(message))
			side.proceed(refusal, responseGoesOn)
			if !watch.IsStream() {
				return nil
			}
		case message.GetResponseTrailers() != nil:
			side.send(trailersGoOn)
			return nil
		default:
			return errBroken
		}
	}
}

// statusOf returns the app's status. Envoy's own answers pass through ext_proc too, and a client can
// provoke some of them, so those count only when they say that the app failed.
func statusOf(message *extprocv3.ProcessingRequest) int {
	switch details := message.GetAttributes()[FilterName].GetFields()[DetailsAttribute].GetStringValue(); {
	case strings.HasPrefix(details, "upstream_reset_before_response_started"), details == "no_healthy_upstream":
		return effects.StatusAppFailed
	case details != "via_upstream":
		return effects.StatusUnknown
	}
	for _, header := range message.GetResponseHeaders().GetHeaders().GetHeaders() {
		if header.GetKey() == ":status" {
			code, _ := strconv.Atoi(header.GetValue() + string(header.GetRawValue()))
			return code
		}
	}
	return effects.StatusUnknown
}

// sideStream lets any goroutine send. A refusal is the last thing that it sends.
type sideStream struct {
	mu     sync.Mutex
	stream extprocv3.ExternalProcessor_ProcessServer
	closed bool
}

func (s *sideStream) proceed(refusal *response.Refusal, message *extprocv3.ProcessingResponse) {
	if refusal != nil {
		s.refuse(refusal)
		return
	}
	s.send(message)
}

// refuse answers in place of the app or, once the app's answer has begun, has Envoy reset it.
func (s *sideStream) refuse(refusal *response.Refusal) {
	result := refusal.Response()
	s.send(&extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_ImmediateResponse{ImmediateResponse: &extprocv3.ImmediateResponse{
		Status:  &typev3.HttpStatus{Code: typev3.StatusCode(result.Status)}, //nolint:gosec // An HTTP status has three digits.
		Headers: &extprocv3.HeaderMutation{SetHeaders: rawOptions(result)},
		Body:    result.Body, Details: RefusalDetails,
	}}})
}

// rawOptions is for ext_proc, which reads only a header's raw value.
func rawOptions(result response.Response) []*corev3.HeaderValueOption {
	options := extauthz.Options(result.Headers)
	for _, option := range options {
		option.Header = &corev3.HeaderValue{Key: option.GetHeader().GetKey(), RawValue: []byte(option.GetHeader().GetValue())}
	}
	return options
}

func (s *sideStream) send(message *extprocv3.ProcessingResponse) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		// A stream that cannot be sent on has ended, and its request with it.
		err := s.stream.Send(message)
		s.closed = err != nil || message.GetImmediateResponse() != nil
	}
}

func (s *sideStream) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
}
