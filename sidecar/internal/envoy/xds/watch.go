package xds

import (
	extprocv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/ext_proc/v3"
	matcherv3 "github.com/envoyproxy/go-control-plane/envoy/type/matcher/v3"
	typev3 "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"github.com/envoyproxy/go-control-plane/pkg/wellknown"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/durationpb"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extproc"
)

// watchMode returns a mode that sends ext_proc the request's body only if withBody is set, and never the response's. The mode asks for the
// response's trailers, which keeps the ext_proc stream open until the response ends, so that the sidecar can cut the response at any time.
func watchMode(withBody bool) *extprocv3.ProcessingMode {
	mode := &extprocv3.ProcessingMode{
		RequestHeaderMode: extprocv3.ProcessingMode_SEND, ResponseHeaderMode: extprocv3.ProcessingMode_SEND, ResponseTrailerMode: extprocv3.ProcessingMode_SEND,
	}
	if withBody {
		mode.RequestBodyMode = extprocv3.ProcessingMode_STREAMED
		// If trailers follow a body, Envoy marks no piece as the last, so only the trailers show that the body has ended.
		mode.RequestTrailerMode = extprocv3.ProcessingMode_SEND
	}
	return mode
}

func watchFilter() *extprocv3.ExternalProcessor {
	shown := []*matcherv3.StringMatcher{exactly(":status"), exactly(extproc.LocationHeader)}
	return &extprocv3.ExternalProcessor{
		GrpcService:        grpcService(envoy.WatchCluster),
		ProcessingMode:     watchMode(false),
		ResponseAttributes: []string{extproc.DetailsAttribute},
		MessageTimeout:     durationpb.New(checkTimeout),
		StatusOnError:      &typev3.HttpStatus{Code: typev3.StatusCode_ServiceUnavailable},
		ForwardRules:       &extprocv3.HeaderForwardingRules{AllowedHeaders: &matcherv3.ListStringMatcher{Patterns: shown}},
		// Keep Content-Length, which many apps require. It stays correct: the app gets the whole body, or the request is aborted.
		AllowContentLengthHeader: true,
		MetadataOptions: &extprocv3.MetadataOptions{
			ForwardingNamespaces: &extprocv3.MetadataOptions_MetadataNamespaces{Untyped: []string{wellknown.HTTPExternalAuthorization}},
		},
	}
}

func enableWatchFilter(withBody bool) *anypb.Any {
	return packed(&extprocv3.ExtProcPerRoute{Override: &extprocv3.ExtProcPerRoute_Overrides{Overrides: &extprocv3.ExtProcOverrides{ProcessingMode: watchMode(withBody)}}})
}
