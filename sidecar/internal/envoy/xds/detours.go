package xds

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	clusterv3 "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	routev3 "github.com/envoyproxy/go-control-plane/envoy/config/route/v3"
	tlsv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/transport_sockets/tls/v3"
	matcherv3 "github.com/envoyproxy/go-control-plane/envoy/type/matcher/v3"
	"github.com/envoyproxy/go-control-plane/pkg/wellknown"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// reachable leaves out a detour whose upstream there are no roots to verify, so its requests answer 503.
func reachable(detours []route.Detour, systemRoots string) []route.Detour {
	return slices.DeleteFunc(slices.Clone(detours), func(d route.Detour) bool { return d.Upstream.TLS && d.Upstream.CA == "" && systemRoots == "" })
}

func upstreamCluster(u route.Upstream, systemRoots string) *clusterv3.Cluster {
	c := cluster(u.Name, u.Host, u.Port)
	c.TypedExtensionProtocolOptions = http1Options(detourIdleTimeout)
	if c.GetType() == clusterv3.Cluster_STRICT_DNS {
		// A large service answers each query with other addresses, which would drain the connections each time.
		c.ClusterDiscoveryType = &clusterv3.Cluster_Type{Type: clusterv3.Cluster_LOGICAL_DNS}
	}
	if !u.TLS {
		return c
	}
	roots := &corev3.DataSource{Specifier: &corev3.DataSource_Filename{Filename: systemRoots}}
	if u.CA != "" {
		roots.Specifier = &corev3.DataSource_InlineBytes{InlineBytes: []byte(u.CA)}
	}
	// Without a name to match, Envoy would take any certificate that the authority has signed.
	name := &tlsv3.SubjectAltNameMatcher{SanType: tlsv3.SubjectAltNameMatcher_DNS, Matcher: exactly(u.Host)}
	sni := u.Host
	if address, err := netip.ParseAddr(u.Host); err == nil {
		name.SanType = tlsv3.SubjectAltNameMatcher_IP_ADDRESS
		name.Matcher = exactly(address.String())
		sni = ""
	}
	c.TransportSocket = &corev3.TransportSocket{Name: wellknown.TransportSocketTLS, ConfigType: &corev3.TransportSocket_TypedConfig{TypedConfig: packed(&tlsv3.UpstreamTlsContext{
		Sni: sni,
		CommonTlsContext: &tlsv3.CommonTlsContext{
			TlsParams: &tlsv3.TlsParameters{TlsMinimumProtocolVersion: tlsv3.TlsParameters_TLSv1_2, TlsMaximumProtocolVersion: tlsv3.TlsParameters_TLSv1_3},
			ValidationContextType: &tlsv3.CommonTlsContext_ValidationContext{ValidationContext: &tlsv3.CertificateValidationContext{
				TrustedCa: roots, MatchTypedSubjectAltNames: []*tlsv3.SubjectAltNameMatcher{name},
			}},
		},
	})}}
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
	newMatch := func() *routev3.RouteMatch {
		m := match(d.Route.Pattern)
		m.Headers = append(m.Headers, headerIs(":path", matching(named)))
		return m
	}
	h.upstream = d.Upstream
	routes := h.routes(newMatch)
	if d.Buffered == (route.Buffered{}) {
		return routes
	}
	h.maxBody = cmp.Or(min(h.maxBody, d.Buffered.MaxBytes), d.Buffered.MaxBytes)
	buffered := newMatch()
	buffered.Headers = append(buffered.Headers, headerIs(":method", exactly(d.Buffered.Method)))
	buffered.QueryParameters = []*routev3.QueryParameterMatcher{{
		Name: d.Buffered.Parameter, QueryParameterMatchSpecifier: &routev3.QueryParameterMatcher_PresentMatch{PresentMatch: true},
	}}
	return append([]*routev3.Route{h.route(buffered, true)}, routes...)
}
