package xds

import (
	"cmp"
	"maps"
	"net/http"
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
	"pinfold.dev/pinfold/sidecar/internal/s3"
)

// store is an S3 endpoint, with the IDs of the buckets that are there.
type store struct {
	s3.Upstream

	buckets []string
}

// storesOf leaves out an endpoint that there are no roots to verify, so its requests answer 503.
func storesOf(buckets map[string]*s3.Bucket, systemRoots string) []store {
	ids := map[s3.Upstream][]string{}
	for _, id := range slices.Sorted(maps.Keys(buckets)) {
		if b := buckets[id]; b != nil && (!b.Upstream.TLS || b.Upstream.CA != "" || systemRoots != "") {
			ids[b.Upstream] = append(ids[b.Upstream], id)
		}
	}
	var stores []store
	for upstream, buckets := range ids {
		stores = append(stores, store{upstream, buckets})
	}
	slices.SortFunc(stores, func(a, b store) int { return cmp.Compare(a.Name, b.Name) })
	return stores
}

func (s store) cluster(systemRoots string) *clusterv3.Cluster {
	c := cluster(s.Name, s.Host, s.Port)
	c.TypedExtensionProtocolOptions = http1Options(storeIdleTimeout)
	if c.GetType() == clusterv3.Cluster_STRICT_DNS {
		// A large store answers each query with other addresses, which would drain the connections each time.
		c.ClusterDiscoveryType = &clusterv3.Cluster_Type{Type: clusterv3.Cluster_LOGICAL_DNS}
	}
	if !s.TLS {
		return c
	}
	roots := &corev3.DataSource{Specifier: &corev3.DataSource_Filename{Filename: systemRoots}}
	if s.CA != "" {
		roots.Specifier = &corev3.DataSource_InlineBytes{InlineBytes: []byte(s.CA)}
	}
	// Without a name to match, Envoy would take any certificate that the authority has signed.
	name, sni := &tlsv3.SubjectAltNameMatcher{SanType: tlsv3.SubjectAltNameMatcher_DNS, Matcher: exactly(s.Host)}, s.Host
	if address, err := netip.ParseAddr(s.Host); err == nil {
		name.SanType, name.Matcher, sni = tlsv3.SubjectAltNameMatcher_IP_ADDRESS, exactly(address.String()), ""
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

// routes sends an S3 route's requests for these buckets to the store.
func (s store) routes(r *route.Route, h handling) []*routev3.Route {
	var routes []*routev3.Route
	var names []string
	size := 0
	for i, id := range s.buckets {
		name := pathExpression(pattern.Pattern{Segments: []pattern.Segment{{Kind: pattern.Literal, Text: id}}})
		names = append(names, name)
		size += len(name)
		if size >= maxExpressionBytes || i == len(s.buckets)-1 {
			routes = append(routes, s.routesFor(names, r, h)...)
			names = nil
			size = 0
		}
	}
	return routes
}

// routesFor is given the expressions of some buckets. Only a batch delete is buffered.
func (s store) routesFor(names []string, r *route.Route, h handling) []*routev3.Route {
	inBuckets := strings.Repeat("/[^/]+", r.Spec.S3Prefix) + "(?:" + strings.Join(names, "|") + ")(?:[/?].*)?"
	newMatch := func() *routev3.RouteMatch {
		m := match(r.Pattern)
		m.Headers = append(m.Headers, headerIs(":path", matching(inBuckets)))
		return m
	}
	h.store = s.Upstream
	batch, deletes := h, newMatch()
	batch.maxBody = cmp.Or(min(h.maxBody, s3.MaxBatchBytes), s3.MaxBatchBytes)
	deletes.Headers = append(deletes.Headers, headerIs(":method", exactly(http.MethodPost)))
	deletes.QueryParameters = []*routev3.QueryParameterMatcher{{Name: "delete", QueryParameterMatchSpecifier: &routev3.QueryParameterMatcher_PresentMatch{PresentMatch: true}}}
	return append([]*routev3.Route{batch.route(deletes, true)}, h.routes(newMatch)...)
}
