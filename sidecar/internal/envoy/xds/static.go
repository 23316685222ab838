package xds

import (
	"strings"

	bootstrapv3 "github.com/envoyproxy/go-control-plane/envoy/config/bootstrap/v3"
	clusterv3 "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	listenerv3 "github.com/envoyproxy/go-control-plane/envoy/config/listener/v3"
	hcmv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/http_connection_manager/v3"
	"google.golang.org/protobuf/types/known/structpb"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// Static returns as one bootstrap what Program would send, for a sidecar at a host and port, or at unix:PATH.
func Static(addresses Addresses, sidecarHost string, sidecarPort uint16, gate *bundle.Gate, table *route.Table, needs route.ProxyNeeds) *bootstrapv3.Bootstrap {
	detours := reachable(needs.Detours, addresses.SystemRoots)
	routes := routeConfiguration(gate, table, detours)
	routes.ResponseHeadersToAdd = []*corev3.HeaderValueOption{{
		Header: &corev3.HeaderValue{Key: "x-content-type-options", Value: "nosniff"}, AppendAction: corev3.HeaderValueOption_ADD_IF_ABSENT,
	}}
	manager := connectionManager(needs.PassesExpect)
	manager.RouteSpecifier = &hcmv3.HttpConnectionManager_RouteConfig{RouteConfig: routes}

	resources := &bootstrapv3.Bootstrap_StaticResources{Listeners: []*listenerv3.Listener{listener(addresses.Listen, manager)}, Clusters: clusters(addresses, detours)}
	for _, name := range []string{envoy.SidecarCluster, envoy.WatchCluster} {
		resources.Clusters = append(resources.Clusters, sidecarCluster(name, sidecarHost, sidecarPort))
	}
	// A route's expression spells out each percent-encoding of each letter.
	runtime := &structpb.Struct{Fields: map[string]*structpb.Value{"re2.max_program_size.error_level": structpb.NewNumberValue(65536)}}
	return &bootstrapv3.Bootstrap{StaticResources: resources, LayeredRuntime: &bootstrapv3.LayeredRuntime{Layers: []*bootstrapv3.RuntimeLayer{
		{Name: "static", LayerSpecifier: &bootstrapv3.RuntimeLayer_StaticLayer{StaticLayer: runtime}},
	}}}
}

func sidecarCluster(name, host string, port uint16) *clusterv3.Cluster {
	c := cluster(name, host, port)
	if path, isSocket := strings.CutPrefix(host, "unix:"); isSocket {
		c.ClusterDiscoveryType = &clusterv3.Cluster_Type{Type: clusterv3.Cluster_STATIC}
		c.GetLoadAssignment().GetEndpoints()[0].GetLbEndpoints()[0].GetEndpoint().Address = &corev3.Address{Address: &corev3.Address_Pipe{Pipe: &corev3.Pipe{Path: path}}}
	}
	c.TypedExtensionProtocolOptions = http2Options()
	return c
}
