package xds

import (
	"net/netip"
	"syscall"
	"time"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	listenerv3 "github.com/envoyproxy/go-control-plane/envoy/config/listener/v3"
	extauthzv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/ext_authz/v3"
	routerv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/router/v3"
	hcmv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/http_connection_manager/v3"
	matcherv3 "github.com/envoyproxy/go-control-plane/envoy/type/matcher/v3"
	typev3 "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"github.com/envoyproxy/go-control-plane/pkg/wellknown"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extproc"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

const (
	resourceName = "pinfold"
	// checkTimeout is longer than the slowest check, which fetches an issuer's keys or waits for the operator to store a sign-out.
	checkTimeout = 10 * time.Second
	// headersTimeout ends connections that never finish their request headers.
	headersTimeout = 30 * time.Second
)

// keepAlive sets SO_KEEPALIVE on the listening socket. Accepted connections inherit the option.
var keepAlive = &corev3.SocketOption{
	Description: "SO_KEEPALIVE", Level: syscall.SOL_SOCKET, Name: syscall.SO_KEEPALIVE, Value: &corev3.SocketOption_IntValue{IntValue: 1},
}

func listener(addresses Addresses, manager *hcmv3.HttpConnectionManager) *listenerv3.Listener {
	chain := &listenerv3.FilterChain{Filters: []*listenerv3.Filter{{
		Name:       wellknown.HTTPConnectionManager,
		ConfigType: &listenerv3.Filter_TypedConfig{TypedConfig: packed(manager)},
	}}}
	if addresses.ListenTLS {
		chain.TransportSocket = serverSocket()
		chain.TransportSocketConnectTimeout = durationpb.New(headersTimeout)
	}
	listen := addresses.Listen
	address := socketAddress(listen.Addr().String(), listen.Port())
	address.GetSocketAddress().Ipv4Compat = listen.Addr() == netip.IPv6Unspecified()
	return &listenerv3.Listener{
		Name:    resourceName,
		Address: address,
		// With SO_REUSEPORT, a second Envoy could silently bind the same port and take some of the requests.
		EnableReusePort: wrapperspb.Bool(false),
		// No timeout ends a paused request, so only TCP keep-alive detects a client that has vanished.
		SocketOptions: []*corev3.SocketOption{keepAlive},
		FilterChains:  []*listenerv3.FilterChain{chain},
	}
}

func socketAddress(host string, port uint16) *corev3.Address {
	return &corev3.Address{Address: &corev3.Address_SocketAddress{SocketAddress: &corev3.SocketAddress{
		Address: host, PortSpecifier: &corev3.SocketAddress_PortValue{PortValue: uint32(port)},
	}}}
}

// connectionManager configures no access log, because a query may hold a credential. It leaves the
// X-Forwarded headers as the client sent them.
func connectionManager(gate *bundle.Gate, passesExpect bool) *hcmv3.HttpConnectionManager {
	return &hcmv3.HttpConnectionManager{
		StatPrefix:     envoy.StatPrefix,
		RouteSpecifier: &hcmv3.HttpConnectionManager_Rds{Rds: &hcmv3.Rds{RouteConfigName: resourceName, ConfigSource: fromSidecar()}},
		HttpFilters: []*hcmv3.HttpFilter{
			{Name: wellknown.HTTPExternalAuthorization, ConfigType: &hcmv3.HttpFilter_TypedConfig{TypedConfig: packed(authorizationFilter())}},
			{Name: extproc.FilterName, Disabled: true, ConfigType: &hcmv3.HttpFilter_TypedConfig{TypedConfig: packed(watchFilter())}},
			{Name: wellknown.Router, ConfigType: &hcmv3.HttpFilter_TypedConfig{TypedConfig: packed(&routerv3.Router{SuppressEnvoyHeaders: true})}},
		},
		// The check must see dot segments and escaped slashes exactly as the client sent them.
		NormalizePath:                wrapperspb.Bool(false),
		PathWithEscapedSlashesAction: hcmv3.HttpConnectionManager_KEEP_UNCHANGED,
		// This is on only for Gates that need it, because it stalls a client that sends Expect to a body-buffering route.
		Proxy_100Continue: passesExpect,
		HttpProtocolOptions: &corev3.Http1ProtocolOptions{
			// nginx speaks HTTP/1.0 to its upstreams by default.
			AcceptHttp_10:         true,
			DefaultHostForHttp_10: "localhost",
			// The Gate's routes decide which methods are allowed.
			AllowCustomMethods: true,
			// A server may ignore an Upgrade header. Envoy ignores every upgrade except one to a WebSocket.
			IgnoreHttp_11Upgrade: []*matcherv3.StringMatcher{matching("[^Ww].*")},
		},
		CommonHttpProtocolOptions:  &corev3.HttpProtocolOptions{MaxHeadersCount: wrapperspb.UInt32(request.MaxHeaders)},
		ServerHeaderTransformation: hcmv3.HttpConnectionManager_PASS_THROUGH,
		MaxRequestHeadersKb:        wrapperspb.UInt32(request.MaxHeaderKiB),
		RequestHeadersTimeout:      durationpb.New(headersTimeout),
		LocalReplyConfig:           localReplies(gate),
		// Both timers are off, because they also run while a response waits for a slow client, and would cut the response short.
		DelayedCloseTimeout: durationpb.New(0),
		StreamIdleTimeout:   durationpb.New(0),
	}
}

func fromSidecar() *corev3.ConfigSource {
	return &corev3.ConfigSource{ConfigSourceSpecifier: &corev3.ConfigSource_Ads{Ads: &corev3.AggregatedConfigSource{}}, InitialFetchTimeout: durationpb.New(0)}
}

func grpcService(cluster string) *corev3.GrpcService {
	return &corev3.GrpcService{TargetSpecifier: &corev3.GrpcService_EnvoyGrpc_{EnvoyGrpc: &corev3.GrpcService_EnvoyGrpc{ClusterName: cluster}}}
}

func authorizationFilter() *extauthzv3.ExtAuthz {
	service := grpcService(envoy.SidecarCluster)
	service.Timeout = durationpb.New(checkTimeout)
	// Leave out Envoy's own gRPC headers. The sidecar reads none of them, but would have to decode them for each check.
	service.GetEnvoyGrpc().SkipEnvoyHeaders = true
	return &extauthzv3.ExtAuthz{
		Services:            &extauthzv3.ExtAuthz_GrpcService{GrpcService: service},
		TransportApiVersion: corev3.ApiVersion_V3,
		StatusOnError:       &typev3.HttpStatus{Code: typev3.StatusCode_ServiceUnavailable},
		EncodeRawHeaders:    true,
		// Each route sets its own buffer size, but Envoy reads pack_as_bytes only from the filter's configuration.
		WithRequestBody: &extauthzv3.BufferSettings{MaxRequestBytes: 1, PackAsBytes: true},
	}
}
