package xds

import (
	"cmp"
	"slices"
	"strings"

	clusterv3 "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	routev3 "github.com/envoyproxy/go-control-plane/envoy/config/route/v3"

	"pinfold.dev/pinfold/sidecar/internal/route"
)

// reachable drops each UpstreamRoute whose upstream uses TLS when there is no CA to verify it. Requests for such a route get a 503.
func reachable(upstreamRoutes []route.UpstreamRoute, systemRoots string) []route.UpstreamRoute {
	return slices.DeleteFunc(slices.Clone(upstreamRoutes), func(u route.UpstreamRoute) bool { return u.Upstream.TLS && u.Upstream.CA == "" && systemRoots == "" })
}

func upstreamCluster(u route.Upstream, systemRoots string) *clusterv3.Cluster {
	c := cluster(u.Name, u.Host, u.Port)
	c.TypedExtensionProtocolOptions = http1Options(upstreamOptions(upstreamIdleTimeout))
	if c.GetType() == clusterv3.Cluster_STRICT_DNS {
		// A large service returns different addresses for each DNS query, and STRICT_DNS would drain the connections each time.
		c.ClusterDiscoveryType = &clusterv3.Cluster_Type{Type: clusterv3.Cluster_LOGICAL_DNS}
	}
	if u.TLS {
		c.TransportSocket = clientSocket(u.Host, u.CA, systemRoots)
	}
	return c
}

// maxExpressionBytes keeps a regular expression far below the size at which Envoy would reject the whole route configuration.
const maxExpressionBytes = 32 << 10

// routesToUpstream returns the Envoy routes for an UpstreamRoute, splitting its names so that no expression is too long.
func routesToUpstream(u route.UpstreamRoute, h handling) []*routev3.Route {
	var routes []*routev3.Route
	var names []string
	size := 0
	for i, text := range u.Names {
		name := "/" + textExpression(text)
		names = append(names, name)
		size += len(name)
		if size >= maxExpressionBytes || i == len(u.Names)-1 {
			routes = append(routes, routesForNames(u, names, h)...)
			names = nil
			size = 0
		}
	}
	return routes
}

// routesForNames returns the Envoy routes for one batch of an UpstreamRoute's names, given as regular expressions.
func routesForNames(u route.UpstreamRoute, names []string, h handling) []*routev3.Route {
	named := strings.Repeat("/[^/]+", u.Segment) + "(?:" + strings.Join(names, "|") + ")(?:[/?].*)?"
	newMatch := also(func() *routev3.RouteMatch { return match(u.Route.Pattern) }, headerIs(":path", matching(named)))
	h.upstream = u.Upstream
	routes := h.routes(newMatch)
	if u.Buffered == (route.Buffered{}) {
		return routes
	}
	maxBody := cmp.Or(min(h.maxBody, u.Buffered.MaxBytes), u.Buffered.MaxBytes)
	return slices.Insert(routes, 0, h.bufferedRoute(newMatch(), u.Buffered, maxBody))
}
