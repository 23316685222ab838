// Package extauthz speaks Envoy's ext_authz gRPC protocol for the pipeline.
package extauthz

import (
	"context"

	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"google.golang.org/grpc"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// An Envoy that the sidecar programs declares, in each check's context, what it did with the body, how
// large its buffer is, whether the request goes on to ext_proc and that is sent the answer's trailers, whether
// it came by TLS, and which upstream it goes to.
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

// WatchKey is where, in the dynamic metadata of Envoy's ext_authz filter, a check leaves the ID of its Watch.
const WatchKey = "pinfold_watch"

// Checker decides requests: one Gate's pipeline, or something that picks among several.
type Checker interface {
	// Check never fails: whatever goes wrong is a refusal.
	Check(context.Context, *request.Request) response.Response
}

// Server is the ext_authz service.
type Server struct {
	Checker Checker
}

// Register adds the service to a gRPC server that has the Codec and no interceptors.
func (s Server) Register(to *grpc.Server) {
	check := func(_ any, ctx context.Context, receive func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		var message checkMessage
		if receive(&message) != nil {
			return new(response.Internal.Response()), nil //nolint:nilerr // An Envoy that fails open would allow on an error.
		}
		return new(s.check(ctx, message.request)), nil
	}
	service := authv3.Authorization_ServiceDesc
	service.Methods = []grpc.MethodDesc{{MethodName: "Check", Handler: check}}
	to.RegisterService(&service, nil)
}

// check has no error to return, since an Envoy that fails open would take one for an allow. req may be nil.
func (s Server) check(ctx context.Context, req *request.Request) response.Response {
	if req == nil {
		return response.Internal.Response()
	}
	return s.Checker.Check(ctx, req)
}
