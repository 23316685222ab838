// Package extauthz speaks Envoy's ext_authz gRPC protocol for the pipeline.
package extauthz

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	typev3 "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/structpb"

	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// An Envoy that the sidecar programs declares, in each check's context, what it did with the body,
// and whether the request goes on to ext_proc.
const (
	ContextBody  = "pinfold.body"
	BodyBuffered = "buffered"
	BodyStreamed = "streamed"
	ContextWatch = "pinfold.watch"
	WatchOn      = "on"
)

// WatchKey is where, in the dynamic metadata of Envoy's ext_authz filter, a check leaves the ID of its Watch.
const WatchKey = "pinfold_watch"

// Server is the ext_authz service.
type Server struct {
	Pipeline *pipeline.Pipeline
}

// Check never returns an error, since an Envoy that fails open would take one for an allow.
func (s Server) Check(ctx context.Context, check *authv3.CheckRequest) (*authv3.CheckResponse, error) {
	return encode(s.Pipeline.Check(ctx, decode(check.GetAttributes()))), nil
}

func decode(attributes *authv3.AttributeContext) *request.Request {
	sent := attributes.GetRequest().GetHttp()
	req := &request.Request{Method: sent.GetMethod(), Target: sent.GetPath(), Host: sent.GetHost(), Body: sent.GetRawBody()}
	// A peer on a Unix socket has no address.
	req.Peer, _ = netip.ParseAddr(attributes.GetSource().GetAddress().GetSocketAddress().GetAddress())
	if len(req.Body) == 0 {
		req.Body = []byte(sent.GetBody())
	}

	raw := sent.GetHeaderMap().GetHeaders()
	req.Headers, req.HeadersJoined = make(request.Headers, 0, len(raw)+len(sent.GetHeaders())), len(raw) == 0
	for _, header := range raw {
		req.Headers = append(req.Headers, request.Header{Name: strings.ToLower(header.GetKey()), Value: header.GetValue() + string(header.GetRawValue())})
	}
	if req.HeadersJoined {
		for name, value := range sent.GetHeaders() {
			req.Headers = append(req.Headers, request.Header{Name: strings.ToLower(name), Value: value})
		}
	}
	req.BodyPartial = slices.ContainsFunc(req.Headers, func(header request.Header) bool {
		return header.Name == "x-envoy-auth-partial-body" && header.Value != "false"
	})
	req.Watched = attributes.GetContextExtensions()[ContextWatch] == WatchOn
	switch attributes.GetContextExtensions()[ContextBody] {
	case BodyBuffered:
		req.Buffering = request.BufferingOn
	case BodyStreamed:
		req.Buffering = request.BufferingOff
	}
	return req
}

// encode starts from a refusal, because Envoy allows whatever has the zero status.
func encode(result answer.Answer) *authv3.CheckResponse {
	forward := result.Forward
	if forward == nil {
		if result.Status == 0 {
			result.Status = http.StatusServiceUnavailable
		}
		return &authv3.CheckResponse{
			Status: &status.Status{Code: int32(codes.PermissionDenied)},
			HttpResponse: &authv3.CheckResponse_DeniedResponse{DeniedResponse: &authv3.DeniedHttpResponse{
				Status:  &typev3.HttpStatus{Code: typev3.StatusCode(result.Status)}, //nolint:gosec // An HTTP status has three digits.
				Headers: Options(result.Headers),
				Body:    string(result.Body),
			}},
		}
	}
	set := forward.Set
	if forward.Target != "" {
		// Envoy's own query_parameters_to_remove would sort and re-encode the rest of the query.
		set = append(slices.Clip(set), request.Header{Name: ":path", Value: forward.Target})
	}
	var metadata *structpb.Struct
	if forward.Watch != "" {
		metadata = &structpb.Struct{Fields: map[string]*structpb.Value{WatchKey: structpb.NewStringValue(forward.Watch)}}
	}
	return &authv3.CheckResponse{
		Status:          &status.Status{Code: int32(codes.OK)},
		DynamicMetadata: metadata,
		HttpResponse: &authv3.CheckResponse_OkResponse{OkResponse: &authv3.OkHttpResponse{
			Headers:              Options(set),
			HeadersToRemove:      forward.Remove,
			ResponseHeadersToAdd: Options(result.Headers),
		}},
	}
}

// Options spells headers for Envoy. Each replaces any of its name, but set-cookie and vary are added.
func Options(headers request.Headers) []*corev3.HeaderValueOption {
	// One allocation holds them all.
	parts := make([]struct {
		option corev3.HeaderValueOption
		value  corev3.HeaderValue
	}, len(headers))
	converted := make([]*corev3.HeaderValueOption, len(headers))
	for i, header := range headers {
		option, value := &parts[i].option, &parts[i].value
		if header.Name != "set-cookie" && header.Name != "vary" {
			option.AppendAction = corev3.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD
		}
		// A protobuf string that is not UTF-8 would fail the whole call. Only a cookie line can be one.
		value.Key, value.Value = header.Name, strings.ToValidUTF8(header.Value, "?")
		option.Header, converted[i] = value, option
	}
	return converted
}
