package xds

import (
	"net/netip"
	"time"

	clusterv3 "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	endpointv3 "github.com/envoyproxy/go-control-plane/envoy/config/endpoint/v3"
	httpv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/upstreams/http/v3"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"pinfold.dev/pinfold/sidecar/internal/route"
)

const (
	appClusterName = "app"
	connectTimeout = 5 * time.Second
	// maxRequests lifts Envoy's default of 1,024, which a few thousand open streams would pass.
	maxRequests = 100000
	// The headers of an answer may be more than those of a request: pages list their assets in them.
	maxResponseHeaders   = 1000
	maxResponseHeaderKiB = 256

	// Envoy must drop an idle connection before the server does, or a request may cross its close. gunicorn
	// waits two seconds, and Node five. Another upstream is further away, and its connections cost a handshake.
	appIdleTimeout    = 500 * time.Millisecond
	detourIdleTimeout = 1500 * time.Millisecond
)

func clusters(addresses Addresses, detours []route.Detour) []*clusterv3.Cluster {
	app := cluster(appClusterName, addresses.UpstreamHost, addresses.UpstreamPort)
	app.TypedExtensionProtocolOptions = http1Options(appIdleTimeout)
	all := []*clusterv3.Cluster{app}
	seen := map[string]bool{}
	for _, d := range detours {
		if !seen[d.Upstream.Name] {
			seen[d.Upstream.Name] = true
			all = append(all, upstreamCluster(d.Upstream, addresses.SystemRoots))
		}
	}
	return all
}

func cluster(name, host string, port uint16) *clusterv3.Cluster {
	discovery := clusterv3.Cluster_STATIC
	if _, err := netip.ParseAddr(host); err != nil {
		discovery = clusterv3.Cluster_STRICT_DNS
	}
	endpoint := &endpointv3.Endpoint{Address: socketAddress(host, port)}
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

func http1Options(idleTimeout time.Duration) map[string]*anypb.Any {
	common := &corev3.HttpProtocolOptions{
		IdleTimeout:          durationpb.New(idleTimeout),
		MaxHeadersCount:      wrapperspb.UInt32(maxResponseHeaders),
		MaxResponseHeadersKb: wrapperspb.UInt32(maxResponseHeaderKiB),
	}
	return protocolOptions(common, &httpv3.HttpProtocolOptions_ExplicitHttpConfig{
		ProtocolConfig: &httpv3.HttpProtocolOptions_ExplicitHttpConfig_HttpProtocolOptions{HttpProtocolOptions: &corev3.Http1ProtocolOptions{}},
	})
}

func http2Options() map[string]*anypb.Any {
	return protocolOptions(nil, &httpv3.HttpProtocolOptions_ExplicitHttpConfig{
		ProtocolConfig: &httpv3.HttpProtocolOptions_ExplicitHttpConfig_Http2ProtocolOptions{Http2ProtocolOptions: &corev3.Http2ProtocolOptions{}},
	})
}

func protocolOptions(common *corev3.HttpProtocolOptions, protocol *httpv3.HttpProtocolOptions_ExplicitHttpConfig) map[string]*anypb.Any {
	return map[string]*anypb.Any{"envoy.extensions.upstreams.http.v3.HttpProtocolOptions": packed(&httpv3.HttpProtocolOptions{
		CommonHttpProtocolOptions: common,
		UpstreamProtocolOptions:   &httpv3.HttpProtocolOptions_ExplicitHttpConfig_{ExplicitHttpConfig: protocol},
	})}
}
