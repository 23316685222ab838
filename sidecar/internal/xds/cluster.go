package xds

import (
	"net/netip"
	"time"

	clusterv3 "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	endpointv3 "github.com/envoyproxy/go-control-plane/envoy/config/endpoint/v3"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

const (
	appClusterName = "app"
	connectTimeout = 5 * time.Second
	// maxRequests lifts Envoy's default of 1,024, which a few thousand open streams would pass.
	maxRequests = 100000
)

func clusters(addresses Addresses, stores []store) []*clusterv3.Cluster {
	all := []*clusterv3.Cluster{cluster(appClusterName, addresses.UpstreamHost, addresses.UpstreamPort)}
	for _, s := range stores {
		all = append(all, s.cluster(addresses.SystemRoots))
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
