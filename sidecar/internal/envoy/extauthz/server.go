// Package extauthz speaks Envoy's ext_authz gRPC protocol for the pipeline.
package extauthz

import (
	"context"
	"net/http"
	"slices"
	"strings"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	typev3 "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/structpb"

	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// An Envoy that the sidecar programs declares, in each check's context, what it did with the body, how
// large its buffer is, whether the request goes on to ext_proc, whether it came by TLS, and which upstream it goes to.
const (
	ContextBody     = "pinfold.body"
	ContextBuffer   = "pinfold.max_request_bytes"
	BodyBuffered    = "buffered"
	BodyStreamed    = "streamed"
	BodyEndless     = "endless"
	ContextWatch    = "pinfold.watch"
	WatchOn         = "on"
	WatchBody       = "body"
	ContextTLS      = "pinfold.tls"
	ContextUpstream = "pinfold.upstream"
)

// WatchKey is where, in the dynamic metadata of Envoy's ext_authz filter, a check leaves the ID of its Watch.
const WatchKey = "pinfold_watch"

// Server is the ext_authz service.
type Server struct {
	Pipeline *pipeline.Pipeline
}

// Register adds the service to a gRPC server that has no interceptors.
func (s Server) Register(to *grpc.Server) {
	check := func(_ any, ctx context.Context, receive func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		// A message with no fields of its own keeps all that it receives as it came.
		var message emptypb.Empty
		if receive(&message) != nil {
			return encode(response.Internal.Response()), nil //nolint:nilerr // An Envoy that fails open would allow on an error.
		}
		return s.check(ctx, message.ProtoReflect().GetUnknown()), nil
	}
	service := authv3.Authorization_ServiceDesc
	service.Methods = []grpc.MethodDesc{{MethodName: "Check", Handler: check}}
	to.RegisterService(&service, nil)
}

// check has no error to return, since an Envoy that fails open would take one for an allow.
func (s Server) check(ctx context.Context, encoded []byte) *authv3.CheckResponse {
	req := decode(encoded)
	if req == nil {
		return encode(response.Internal.Response())
	}
	return encode(s.Pipeline.Check(ctx, req))
}

// encode starts from a refusal, because Envoy allows whatever has the zero status.
func encode(result response.Response) *authv3.CheckResponse {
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

// Options spells headers for Envoy. Each replaces any of its name, but set-cookie, vary and www-authenticate are added.
func Options(headers request.Headers) []*corev3.HeaderValueOption {
	// One allocation holds them all.
	parts := make([]struct {
		option corev3.HeaderValueOption
		value  corev3.HeaderValue
	}, len(headers))
	converted := make([]*corev3.HeaderValueOption, len(headers))
	for i, header := range headers {
		option := &parts[i].option
		value := &parts[i].value
		if header.Name != "set-cookie" && header.Name != "vary" && header.Name != "www-authenticate" {
			option.AppendAction = corev3.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD
		}
		// A protobuf string that is not UTF-8 would fail the whole call. Only a cookie line can be one.
		value.Key = header.Name
		value.Value = strings.ToValidUTF8(header.Value, "?")
		option.Header = value
		converted[i] = option
	}
	return converted
}
