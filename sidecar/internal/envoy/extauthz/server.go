// Package extauthz speaks Envoy's ext_authz gRPC protocol for the pipeline.
package extauthz

import (
	"context"

	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// The context extensions of a check. An Envoy that the sidecar configures uses them to declare how it handles
// the request: whether it buffered the body, its buffer's size, whether ext_proc follows the request and gets
// the response's trailers, whether the client used TLS, and which upstream gets the request.
const (
	ContextBody     = "pinfold.body"
	ContextBuffer   = "pinfold.max_request_bytes"
	BodyBuffered    = "buffered"
	BodyStreamed    = "streamed"
	BodyEndless     = "endless"
	ContextWatch    = "pinfold.watch"
	WatchOn         = "on"
	WatchBody       = "body"
	ContextTrailers = "pinfold.response_trailer_mode"
	TrailersSent    = "SEND"
	ContextTLS      = "pinfold.tls"
	ContextUpstream = "pinfold.upstream"
)

// WatchKey is the key in ext_authz's dynamic metadata that passes the ID of a pipeline.Watch from the check to ext_proc.
const WatchKey = "pinfold_watch"

// Checker decides requests. It is either one Gate's pipeline, or a dispatcher that picks among several Gates.
type Checker interface {
	// Check decides a request. It never fails: any error becomes a refusal.
	Check(context.Context, *request.Request) response.Response
}

// Server is the ext_authz service.
type Server struct {
	Checker Checker
}

// Register adds the service to a gRPC server, which must use Codec and have no interceptors.
func (s Server) Register(to *grpc.Server) {
	check := func(_ any, ctx context.Context, receive func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		var message checkMessage
		if err := receive(&message); err != nil {
			return new(response.Internal.Response()), nil //nolint:nilerr // An Envoy that fails open would allow on an error.
		}
		return new(s.check(ctx, message.request)), nil
	}
	service := authv3.Authorization_ServiceDesc
	service.Methods = []grpc.MethodDesc{{MethodName: "Check", Handler: check}}
	to.RegisterService(&service, nil)
}

// check returns no error, because an Envoy that fails open would allow the request on an error. req may be nil.
func (s Server) check(ctx context.Context, req *request.Request) response.Response {
	if req == nil {
		return response.Internal.Response()
	}
	return s.Checker.Check(ctx, req)
}

// checkMessage is a decoded CheckRequest. Its request is nil if the message was malformed.
type checkMessage struct{ request *request.Request }

type codec struct{ encoding.CodecV2 }

// Codec returns gRPC's protobuf codec with two fast paths: it decodes a check in place, and encodes a response.Response.
func Codec() encoding.CodecV2 { return codec{encoding.GetCodecV2(proto.Name)} }

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	result, isResult := message.(*response.Response)
	switch {
	case !isResult:
		return c.CodecV2.Marshal(message)
	case result.Forward == nil || result.Forward.Watch != "":
		return c.CodecV2.Marshal(encode(*result))
	}
	return mem.BufferSlice{mem.SliceBuffer(marshalAllow(result))}, nil
}

func (c codec) Unmarshal(data mem.BufferSlice, into any) error {
	check, isCheck := into.(*checkMessage)
	if !isCheck {
		return c.CodecV2.Unmarshal(data, into)
	}
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer buffer.Free()
	check.request = decode(buffer.ReadOnlyData())
	return nil
}
