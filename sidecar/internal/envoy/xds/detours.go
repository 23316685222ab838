package xds

import (
	"cmp"
	"slices"
	"strings"

	clusterv3 "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	routev3 "github.com/envoyproxy/go-control-plane/envoy/config/route/v3"
	matcherv3 "github.com/envoyproxy/go-control-plane/envoy/type/matcher/v3"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// reachable leaves out a detour whose upstream there are no roots to verify, so its requests answer 503.
func reachable(detours []route.Detour, systemRoots string) []route.Detour {
	return slices.DeleteFunc(slices.Clone(detours), func(d route.Detour) bool { return d.Upstream.TLS && d.Upstream.CA == "" && systemRoots == "" })
}

func upstreamCluster(u route.Upstream, systemRoots string) *clusterv3.Cluster {
	c := cluster(u.Name, u.Host, u.Port)
	c.TypedExtensionProtocolOptions = http1Options(upstreamOptions(detourIdleTimeout))
	if c.GetType() == clusterv3.Cluster_STRICT_DNS {
		// A large service answers each query with other addresses, which would drain the connections each time.
		c.ClusterDiscoveryType = &clusterv3.Cluster_Type{Type: clusterv3.Cluster_LOGICAL_DNS}
	}
	if u.TLS {
		c.TransportSocket = clientSocket(u.Host, u.CA, systemRoots)
	}
	return c
}

func exactly(text string) *matcherv3.StringMatcher {
	return &matcherv3.StringMatcher{MatchPattern: &matcherv3.StringMatcher_Exact{Exact: text}}
}

// maxExpressionBytes keeps an expression far below the size at which Envoy rejects it, and with it all routes.
const maxExpressionBytes = 32 << 10

// detourRoutes returns as many routes as the detour's names need.
func detourRoutes(d route.Detour, h handling) []*routev3.Route {
	var routes []*routev3.Route
	var names []string
	size := 0
	for i, text := range d.Names {
		name := pathExpression(pattern.Pattern{Segments: []pattern.Segment{{Kind: pattern.Literal, Text: text}}})
		names = append(names, name)
		size += len(name)
		if size >= maxExpressionBytes || i == len(d.Names)-1 {
			routes = append(routes, routesForNames(d, names, h)...)
			names = nil
			size = 0
		}
	}
	return routes
}

// routesForNames is given the expressions of some of the detour's names.
func routesForNames(d route.Detour, names []string, h handling) []*routev3.Route {
	named := strings.Repeat("/[^/]+", d.Segment) + "(?:" + strings.Join(names, "|") + ")(?:[/?].*)?"
	newMatch := also(func() *routev3.RouteMatch { return match(d.Route.Pattern) }, headerIs(":path", matching(named)))
	h.upstream = d.Upstream
	routes := h.routes(newMatch)
	if d.Buffered == (route.Buffered{}) {
		return routes
	}
	maxBody := cmp.Or(min(h.maxBody, d.Buffered.MaxBytes), d.Buffered.MaxBytes)
	return slices.Insert(routes, 0, h.bufferedRoute(newMatch(), d.Buffered, maxBody))
}
