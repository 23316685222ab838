// Package extproc follows a request after its check, by Envoy's ext_proc protocol: it sees the status
// of the app's answer, and can end the answer at any moment. The only payload that passes through it is an upload's form.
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
	"google.golang.org/protobuf/types/known/wrapperspb"

	"pinfold.dev/pinfold/sidecar/internal/envoy/extauthz"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// FilterName is the name that Envoy's ext_proc filter must have.
const FilterName = "envoy.filters.http.ext_proc"

// RefusalDetails marks, for Envoy, the answers that this service makes.
const RefusalDetails = "pinfold_refused"

// DetailsAttribute tells an answer of the app's from one of Envoy's own.
const DetailsAttribute = "response.code_details"

// LocationHeader is the one header of an answer that the service is shown, beside its status.
const LocationHeader = "location"

// errBroken ends the request. A side stream that ended without an error would leave it unguarded.
var errBroken = status.Error(codes.Aborted, "the request is no longer watched")

var (
	requestTrailersGoOn = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_RequestTrailers{RequestTrailers: &extprocv3.TrailersResponse{}}}
	requestGoesOn       = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_RequestHeaders{RequestHeaders: &extprocv3.HeadersResponse{}}}
	answerTrailersGoOn  = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_ResponseTrailers{ResponseTrailers: &extprocv3.TrailersResponse{}}}
)

// Checker has checked the requests that the service follows.
type Checker interface {
	// Claim returns the Watch with an ID, or nil. It returns each Watch only once.
	Claim(id string) *pipeline.Watch
}

// Server is the ext_proc service.
type Server struct {
	Checker Checker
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
		side.send(answerGoesOn(nil))
		return nil
	}
	watch := s.Checker.Claim(watchID(message.GetMetadataContext()))
	if watch == nil || message.GetRequestHeaders() == nil {
		side.refuse(response.Internal)
		return errBroken
	}
	defer watch.End(context.WithoutCancel(ctx))
	side.proceed(watch.Begin(ctx, side.refuse), requestGoesOn)
	return follow(context.WithoutCancel(ctx), watch, side)
}

// follow lasts until there is no more to see or cut. Envoy ends the side stream when the request ends, however that comes about.
func follow(ctx context.Context, watch *pipeline.Watch, side *sideStream) error {
	// An app may answer before it has read the body, which must not go on unguarded then.
	for bodyOpen, answerOpen := watch.GuardsBody(), true; bodyOpen || answerOpen; {
		message, err := side.stream.Recv()
		switch {
		case err != nil:
			return errBroken
		case message.GetRequestBody() != nil:
			body := message.GetRequestBody()
			passed, refusal := watch.OnBody(ctx, body.GetBody(), body.GetEndOfStream())
			side.proceed(refusal, bodyGoesOn(body.GetBody(), passed))
			bodyOpen = refusal != nil || !body.GetEndOfStream()
		case message.GetRequestTrailers() != nil:
			// Trailers end the body. A guard refuses one that ends while it holds bytes back, so none are left to pass.
			_, refusal := watch.OnBody(ctx, nil, true)
			side.proceed(refusal, requestTrailersGoOn)
			bodyOpen = refusal != nil
		case message.GetResponseHeaders() != nil:
			code := statusOf(message)
			refusal := watch.OnResponse(ctx, code)
			side.proceed(refusal, answerGoesOn(watch.ResponseHeaders(code, responseHeader(message, LocationHeader))))
			answerOpen = watch.IsStream()
		case message.GetResponseTrailers() != nil:
			side.send(answerTrailersGoOn)
			answerOpen = false
		default:
			return errBroken
		}
	}
	return nil
}

// bodyGoesOn sends no payload back unless the app is to get something else than the piece.
func bodyGoesOn(piece, passed []byte) *extprocv3.ProcessingResponse {
	answer := &extprocv3.BodyResponse{}
	if len(passed) != len(piece) || len(piece) > 0 && &passed[0] != &piece[0] {
		answer.Response = &extprocv3.CommonResponse{BodyMutation: &extprocv3.BodyMutation{Mutation: &extprocv3.BodyMutation_Body{Body: passed}}}
	}
	return &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_RequestBody{RequestBody: answer}}
}

func answerGoesOn(set request.Headers) *extprocv3.ProcessingResponse {
	changes := &extprocv3.CommonResponse{HeaderMutation: &extprocv3.HeaderMutation{SetHeaders: rawOptions(set)}}
	return &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_ResponseHeaders{ResponseHeaders: &extprocv3.HeadersResponse{Response: changes}}}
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
	code, _ := strconv.Atoi(responseHeader(message, ":status")) // Anything else is zero, which is unknown.
	return code
}

func responseHeader(message *extprocv3.ProcessingRequest, name string) string {
	for _, header := range message.GetResponseHeaders().GetHeaders().GetHeaders() {
		if header.GetKey() == name {
			return header.GetValue() + string(header.GetRawValue())
		}
	}
	return ""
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
		Headers: &extprocv3.HeaderMutation{SetHeaders: rawOptions(result.Headers)},
		Body:    result.Body, Details: RefusalDetails,
	}}})
}

// rawOptions is for ext_proc, which reads only a header's raw value.
func rawOptions(headers request.Headers) []*corev3.HeaderValueOption {
	options := extauthz.Options(headers)
	for _, option := range options {
		// ext_proc goes by this older field.
		option.Append = wrapperspb.Bool(option.GetAppendAction() == corev3.HeaderValueOption_APPEND_IF_EXISTS_OR_ADD) //nolint:staticcheck // See above.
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
