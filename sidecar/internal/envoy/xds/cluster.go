package xds

import (
	"net/netip"
	"strings"
	"time"

	clusterv3 "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	rulesv3 "github.com/envoyproxy/go-control-plane/envoy/config/common/mutation_rules/v3"
	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	endpointv3 "github.com/envoyproxy/go-control-plane/envoy/config/endpoint/v3"
	mutationv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/header_mutation/v3"
	codecv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/upstream_codec/v3"
	hcmv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/http_connection_manager/v3"
	httpv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/upstreams/http/v3"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

const (
	appClusterName = "app"
	connectTimeout = 5 * time.Second
	// maxRequests raises Envoy's default limit of 1,024, which a few thousand open streams would exceed.
	maxRequests = 100000
	// A response may have more headers than a request, because pages list their assets in headers.
	maxResponseHeaders   = 1000
	maxResponseHeaderKiB = 256

	// Envoy must close an idle connection before the server does, or a request may race with the server's close. gunicorn closes after two
	// seconds, and Node after five. Other upstreams get a longer timeout than the app, because they are remote and a handshake costs more.
	appIdleTimeout      = 500 * time.Millisecond
	upstreamIdleTimeout = 1500 * time.Millisecond
)

func clusters(addresses Addresses, gate *bundle.Gate, upstreamRoutes []route.UpstreamRoute) []*clusterv3.Cluster {
	all := []*clusterv3.Cluster{appCluster(addresses, gate)}
	seen := map[string]bool{}
	for _, u := range upstreamRoutes {
		if !seen[u.Upstream.Name] {
			seen[u.Upstream.Name] = true
			all = append(all, upstreamCluster(u.Upstream, addresses.SystemRoots))
		}
	}
	return all
}

func appCluster(addresses Addresses, gate *bundle.Gate) *clusterv3.Cluster {
	app := cluster(appClusterName, addresses.UpstreamHost, addresses.UpstreamPort)
	app.TypedExtensionProtocolOptions = http1Options(upstreamOptions(appIdleTimeout))
	protocol := "http/1.1"
	if addresses.UpstreamHTTP2 || gate.HTTP2 {
		// An HTTP/2 server announces that it is closing a connection, so an idle connection can safely stay open.
		app.TypedExtensionProtocolOptions = http2Options(upstreamOptions(time.Hour), dropRequestTrailers()...)
		protocol = "h2"
	}
	if addresses.UpstreamTLS {
		app.TransportSocket = clientSocket(addresses.UpstreamHost, addresses.UpstreamCA, addresses.SystemRoots, protocol)
	}
	return app
}

// cluster returns a cluster with one endpoint. host is an IP address, a DNS name or unix:PATH.
func cluster(name, host string, port uint16) *clusterv3.Cluster {
	discovery := clusterv3.Cluster_STATIC
	endpoint := &endpointv3.Endpoint{Address: socketAddress(host, port)}
	if path, isSocket := strings.CutPrefix(host, "unix:"); isSocket {
		endpoint.Address = &corev3.Address{Address: &corev3.Address_Pipe{Pipe: &corev3.Pipe{Path: path}}}
	} else if _, err := netip.ParseAddr(host); err != nil {
		discovery = clusterv3.Cluster_STRICT_DNS
	}
	return &clusterv3.Cluster{
		Name:                 name,
		ClusterDiscoveryType: &clusterv3.Cluster_Type{Type: discovery},
		DnsLookupFamily:      clusterv3.Cluster_V4_PREFERRED,
		ConnectTimeout:       durationpb.New(connectTimeout),
		LoadAssignment: &endpointv3.ClusterLoadAssignment{
			ClusterName: name,
			Endpoints: []*endpointv3.LocalityLbEndpoints{{LbEndpoints: []*endpointv3.LbEndpoint{
				{HostIdentifier: &endpointv3.LbEndpoint_Endpoint{Endpoint: endpoint}},
			}}},
		},
		CircuitBreakers: &clusterv3.CircuitBreakers{Thresholds: []*clusterv3.CircuitBreakers_Thresholds{{
			MaxConnections:     wrapperspb.UInt32(maxRequests),
			MaxPendingRequests: wrapperspb.UInt32(maxRequests),
			MaxRequests:        wrapperspb.UInt32(maxRequests),
		}}},
	}
}

func upstreamOptions(idleTimeout time.Duration) *corev3.HttpProtocolOptions {
	return &corev3.HttpProtocolOptions{
		IdleTimeout:          durationpb.New(idleTimeout),
		MaxHeadersCount:      wrapperspb.UInt32(maxResponseHeaders),
		MaxResponseHeadersKb: wrapperspb.UInt32(maxResponseHeaderKiB),
	}
}

// dropRequestTrailers returns upstream filters that remove a request's trailers, as Envoy does for HTTP/1.1
// anyway. No check sees trailers, and an app could mistake them for headers.
func dropRequestTrailers() []*hcmv3.HttpFilter {
	removeAll := &rulesv3.HeaderMutation{Action: &rulesv3.HeaderMutation_RemoveOnMatch_{RemoveOnMatch: &rulesv3.HeaderMutation_RemoveOnMatch{KeyMatcher: matching(".*")}}}
	mutation := &mutationv3.HeaderMutation{Mutations: &mutationv3.Mutations{RequestTrailersMutations: []*rulesv3.HeaderMutation{removeAll}}}
	return []*hcmv3.HttpFilter{
		{Name: "envoy.filters.http.header_mutation", ConfigType: &hcmv3.HttpFilter_TypedConfig{TypedConfig: packed(mutation)}},
		{Name: "envoy.filters.http.upstream_codec", ConfigType: &hcmv3.HttpFilter_TypedConfig{TypedConfig: packed(&codecv3.UpstreamCodec{})}},
	}
}

func http1Options(common *corev3.HttpProtocolOptions) map[string]*anypb.Any {
	return protocolOptions(common, nil, &httpv3.HttpProtocolOptions_ExplicitHttpConfig{
		ProtocolConfig: &httpv3.HttpProtocolOptions_ExplicitHttpConfig_HttpProtocolOptions{HttpProtocolOptions: &corev3.Http1ProtocolOptions{}},
	})
}

func http2Options(common *corev3.HttpProtocolOptions, filters ...*hcmv3.HttpFilter) map[string]*anypb.Any {
	return protocolOptions(common, filters, &httpv3.HttpProtocolOptions_ExplicitHttpConfig{
		ProtocolConfig: &httpv3.HttpProtocolOptions_ExplicitHttpConfig_Http2ProtocolOptions{Http2ProtocolOptions: &corev3.Http2ProtocolOptions{}},
	})
}

func protocolOptions(common *corev3.HttpProtocolOptions, filters []*hcmv3.HttpFilter, protocol *httpv3.HttpProtocolOptions_ExplicitHttpConfig) map[string]*anypb.Any {
	return map[string]*anypb.Any{"envoy.extensions.upstreams.http.v3.HttpProtocolOptions": packed(&httpv3.HttpProtocolOptions{
		CommonHttpProtocolOptions: common,
		HttpFilters:               filters,
		UpstreamProtocolOptions:   &httpv3.HttpProtocolOptions_ExplicitHttpConfig_{ExplicitHttpConfig: protocol},
	})}
}
