package xds

import (
	bootstrapv3 "github.com/envoyproxy/go-control-plane/envoy/config/bootstrap/v3"
	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	listenerv3 "github.com/envoyproxy/go-control-plane/envoy/config/listener/v3"
	hcmv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/http_connection_manager/v3"
	"google.golang.org/protobuf/types/known/structpb"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// Static returns the configuration that Program would send, as one static bootstrap. sidecarHost is an IP address, a DNS name or unix:PATH.
func Static(addresses Addresses, sidecarHost string, sidecarPort uint16, gate *bundle.Gate, table *route.Table, needs route.ProxyNeeds) *bootstrapv3.Bootstrap {
	upstreamRoutes := reachable(needs.UpstreamRoutes, addresses.SystemRoots)
	routes := routeConfiguration(addresses, gate, table, upstreamRoutes)
	if _, decided := gate.ResponseHeaders["x-content-type-options"]; !decided {
		routes.ResponseHeadersToAdd = append(routes.ResponseHeadersToAdd, &corev3.HeaderValueOption{
			Header: &corev3.HeaderValue{Key: "x-content-type-options", Value: "nosniff"}, AppendAction: corev3.HeaderValueOption_ADD_IF_ABSENT,
		})
	}
	manager := connectionManager(gate, needs.PassesExpect)
	manager.RouteSpecifier = &hcmv3.HttpConnectionManager_RouteConfig{RouteConfig: routes}

	resources := &bootstrapv3.Bootstrap_StaticResources{Listeners: []*listenerv3.Listener{listener(addresses, manager)}, Clusters: clusters(addresses, gate, upstreamRoutes)}
	for _, name := range []string{envoy.SidecarCluster, envoy.WatchCluster} {
		sidecar := cluster(name, sidecarHost, sidecarPort)
		sidecar.TypedExtensionProtocolOptions = http2Options(nil)
		resources.Clusters = append(resources.Clusters, sidecar)
	}
	// Raise RE2's size limit, because a route's regular expression spells out the percent-encodings of every letter.
	runtime := &structpb.Struct{Fields: map[string]*structpb.Value{"re2.max_program_size.error_level": structpb.NewNumberValue(65536)}}
	return &bootstrapv3.Bootstrap{StaticResources: resources, LayeredRuntime: &bootstrapv3.LayeredRuntime{Layers: []*bootstrapv3.RuntimeLayer{
		{Name: "static", LayerSpecifier: &bootstrapv3.RuntimeLayer_StaticLayer{StaticLayer: runtime}},
	}}}
}
