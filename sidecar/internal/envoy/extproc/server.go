// Package extproc follows a request after its check, using Envoy's ext_proc protocol. It sees the status of the
// app's response, and can end the response at any moment. The only body that it ever sees is the form of an upload.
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

// RefusalDetails is the response code detail that marks this service's refusals, so that Envoy does not rewrite them as it does its own errors.
const RefusalDetails = "pinfold_refused"

// DetailsAttribute is the Envoy attribute that tells whether a response came from the app or from Envoy itself.
const DetailsAttribute = "response.code_details"

// LocationHeader is the only response header that Envoy sends to this service, besides the status.
const LocationHeader = "location"

// errBroken makes Envoy end the request. If the ext_proc stream ended without an error, the request would go on unguarded.
var errBroken = status.Error(codes.Aborted, "the request is no longer watched")

var (
	requestTrailersGoOn = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_RequestTrailers{RequestTrailers: &extprocv3.TrailersResponse{}}}
	requestGoesOn       = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_RequestHeaders{RequestHeaders: &extprocv3.HeadersResponse{}}}
	answerTrailersGoOn  = &extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_ResponseTrailers{ResponseTrailers: &extprocv3.TrailersResponse{}}}
)

// Checker is the pipeline that checked each request before this service began to follow it.
type Checker interface {
	// Claim returns the Watch with this ID, or nil. It returns each Watch only once.
	Claim(id string) *pipeline.Watch
}

// Server is the ext_proc service.
type Server struct {
	Checker Checker
}

func watchID(metadata *corev3.Metadata) string {
	return metadata.GetFilterMetadata()[wellknown.HTTPExternalAuthorization].GetFields()[extauthz.WatchKey].GetStringValue()
}

// Process follows one request from its headers onward, until the sidecar no longer needs to inspect the request or be able to cut it.
func (s Server) Process(stream extprocv3.ExternalProcessor_ProcessServer) error {
	ctx := stream.Context()
	side := &sideStream{stream: stream}
	defer side.close()
	message, err := stream.Recv()
	if err != nil {
		return errBroken
	}
	if message.GetResponseHeaders() != nil && watchID(message.GetMetadataContext()) == "" {
		// The check refused the request, and this message is that refusal on its way to the client.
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

// follow handles Envoy's messages until nothing is left to inspect or cut. Envoy closes the stream whenever the request ends.
func follow(ctx context.Context, watch *pipeline.Watch, side *sideStream) error {
	// An app may respond before it has read the whole body. The rest of the body must still be guarded.
	bodyOpen := watch.GuardsBody()
	answerOpen := true
	for bodyOpen || answerOpen {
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
			// Trailers end the body. No bytes are left to pass on, because a BodyGuard that is still holding bytes back refuses the request.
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

// bodyGoesOn tells Envoy to forward passed in place of piece, a part of the body. The bytes are sent to Envoy only if the two differ.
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

// statusOf returns the app's status. Envoy's own responses pass through ext_proc too, and a client can provoke
// some of them. For those, statusOf returns StatusUnknown, or StatusAppFailed if Envoy says that the app failed.
func statusOf(message *extprocv3.ProcessingRequest) int {
	switch details := message.GetAttributes()[FilterName].GetFields()[DetailsAttribute].GetStringValue(); {
	case strings.HasPrefix(details, "upstream_reset_before_response_started"), details == "no_healthy_upstream":
		return effects.StatusAppFailed
	case details != "via_upstream":
		return effects.StatusUnknown
	}
	code, _ := strconv.Atoi(responseHeader(message, ":status")) // A missing status gives zero, which is StatusUnknown.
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

// sideStream is an ext_proc stream on which any goroutine may send. It sends nothing after a refusal.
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

// refuse sends a refusal in place of the app's response. If that response has already begun, Envoy resets it.
func (s *sideStream) refuse(refusal *response.Refusal) {
	result := refusal.Response()
	s.send(&extprocv3.ProcessingResponse{Response: &extprocv3.ProcessingResponse_ImmediateResponse{ImmediateResponse: &extprocv3.ImmediateResponse{
		Status:  &typev3.HttpStatus{Code: typev3.StatusCode(result.Status)}, //nolint:gosec // An HTTP status has three digits.
		Headers: &extprocv3.HeaderMutation{SetHeaders: rawOptions(result.Headers)},
		Body:    result.Body, Details: RefusalDetails,
	}}})
}

// rawOptions converts headers for ext_proc, which reads only a header's RawValue.
func rawOptions(headers request.Headers) []*corev3.HeaderValueOption {
	options := extauthz.Options(headers)
	for _, option := range options {
		// ext_proc reads the deprecated Append field, and not AppendAction.
		option.Append = wrapperspb.Bool(option.GetAppendAction() == corev3.HeaderValueOption_APPEND_IF_EXISTS_OR_ADD) //nolint:staticcheck // See above.
		option.Header = &corev3.HeaderValue{Key: option.GetHeader().GetKey(), RawValue: []byte(option.GetHeader().GetValue())}
	}
	return options
}

func (s *sideStream) send(message *extprocv3.ProcessingResponse) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		// If Send fails, the stream and its request have already ended.
		err := s.stream.Send(message)
		s.closed = err != nil || message.GetImmediateResponse() != nil
	}
}

func (s *sideStream) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
}
