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

// watchMode sends no payload. Asking for the trailers is what keeps the side stream open, and so able
// to cut, for as long as the response lasts.
func watchMode() *extprocv3.ProcessingMode {
	return &extprocv3.ProcessingMode{
		RequestHeaderMode: extprocv3.ProcessingMode_SEND, ResponseHeaderMode: extprocv3.ProcessingMode_SEND, ResponseTrailerMode: extprocv3.ProcessingMode_SEND,
	}
}

func watchFilter() *extprocv3.ExternalProcessor {
	status := exactly(":status")
	return &extprocv3.ExternalProcessor{
		GrpcService:        grpcService(envoy.WatchCluster),
		ProcessingMode:     watchMode(),
		ResponseAttributes: []string{extproc.DetailsAttribute},
		MessageTimeout:     durationpb.New(checkTimeout),
		StatusOnError:      &typev3.HttpStatus{Code: typev3.StatusCode_ServiceUnavailable},
		ForwardRules:       &extprocv3.HeaderForwardingRules{AllowedHeaders: &matcherv3.ListStringMatcher{Patterns: []*matcherv3.StringMatcher{status}}},
		MetadataOptions: &extprocv3.MetadataOptions{
			ForwardingNamespaces: &extprocv3.MetadataOptions_MetadataNamespaces{Untyped: []string{wellknown.HTTPExternalAuthorization}},
		},
	}
}

func enableWatchFilter() *anypb.Any {
	return packed(&extprocv3.ExtProcPerRoute{Override: &extprocv3.ExtProcPerRoute_Overrides{Overrides: &extprocv3.ExtProcOverrides{ProcessingMode: watchMode()}}})
}
