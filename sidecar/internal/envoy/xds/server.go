// Package xds configures the sidecar's own Envoy. Envoy drains a listener's connections when the listener changes, so
// the listener depends on only two parts of the policy: route.ProxyNeeds.PassesExpect and the Gate's response headers.
package xds

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	discoveryv3 "github.com/envoyproxy/go-control-plane/envoy/service/discovery/v3"
	"github.com/envoyproxy/go-control-plane/pkg/cache/types"
	"github.com/envoyproxy/go-control-plane/pkg/cache/v3"
	"github.com/envoyproxy/go-control-plane/pkg/server/sotw/v3"
	"github.com/envoyproxy/go-control-plane/pkg/server/v3"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// Addresses say where Envoy and the app listen. The fields match those of sidecar.Proxy, which documents them.
type Addresses struct {
	Listen       netip.AddrPort
	UpstreamHost string
	UpstreamPort uint16
	SystemRoots  string

	ListenTLS                  bool
	UpstreamHTTP2, UpstreamTLS bool
	UpstreamCA                 string
}

// Server is the xDS service. It is safe for concurrent use.
type Server struct {
	addresses Addresses
	log       *slog.Logger
	cache     cache.SnapshotCache
	// changed is called whenever the result of Rejection changes.
	changed func(rejection error)

	mu       sync.Mutex
	rejected map[string]error // by type of resource

	// sending guards resources, which holds Envoy's whole configuration.
	sending   sync.Mutex
	resources [types.UnknownType]cache.Resources
}

// NewServer returns a Server that gives Envoy nothing until Program is called. The Server calls changed, which
// must be quick, whenever the result of Rejection changes.
func NewServer(addresses Addresses, log *slog.Logger, changed func(rejection error)) *Server {
	return &Server{addresses: addresses, log: log, changed: changed, cache: cache.NewSnapshotCache(true, anyNode{}, nil), rejected: map[string]error{}}
}

// anyNode gives every Envoy the same configuration, because only the sidecar's own Envoy can reach the socket.
type anyNode struct{}

func (anyNode) ID(*corev3.Node) string { return "" }

// Register adds the xDS service to a gRPC server. The service's streams are closed when ctx is canceled.
func (s *Server) Register(ctx context.Context, to *grpc.Server) {
	callbacks := server.CallbackFuncs{StreamRequestFunc: func(_ int64, req *discoveryv3.DiscoveryRequest) error {
		s.noteAnswer(req)
		return nil
	}}
	// Ordered ADS makes a cluster reach Envoy before the routes that name the cluster.
	discoveryv3.RegisterAggregatedDiscoveryServiceServer(to, server.NewServer(ctx, s.cache, callbacks, sotw.WithOrderedADS()))
}

func (s *Server) noteAnswer(req *discoveryv3.DiscoveryRequest) {
	s.mu.Lock()
	defer s.mu.Unlock()
	last := s.rejected[req.GetTypeUrl()]
	if req.GetErrorDetail() == nil {
		if last != nil {
			delete(s.rejected, req.GetTypeUrl())
			s.changed(s.rejection())
		}
		return
	}
	err := fmt.Errorf("the proxy rejected its configuration: %s", req.GetErrorDetail().GetMessage())
	s.rejected[req.GetTypeUrl()] = err
	if last == nil || last.Error() != err.Error() {
		s.log.Error("Envoy keeps its last good configuration, if it has one", "error", err)
		s.changed(s.rejection())
	}
	// Pretend that Envoy has the rejected version, or the cache would resend that version endlessly.
	if snapshot, err := s.cache.GetSnapshot(""); err == nil {
		req.VersionInfo = snapshot.GetVersion(req.GetTypeUrl())
	}
}

// Rejection returns why Envoy does not have the latest configuration, or nil.
func (s *Server) Rejection() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rejection()
}

func (s *Server) rejection() error {
	var all error
	for _, kind := range slices.Sorted(maps.Keys(s.rejected)) {
		all = errors.Join(all, s.rejected[kind])
	}
	return all
}

// Program sends Envoy the configuration for a Gate's routes. Resources that have not changed are not sent again.
func (s *Server) Program(ctx context.Context, gate *bundle.Gate, routes *route.Table, needs route.ProxyNeeds) error {
	upstreamRoutes := reachable(needs.UpstreamRoutes, s.addresses.SystemRoots)
	var upstreams []types.Resource
	for _, c := range clusters(s.addresses, gate, upstreamRoutes) {
		upstreams = append(upstreams, c)
	}
	return s.send(ctx, map[types.ResponseType][]types.Resource{
		types.Cluster:  upstreams,
		types.Listener: {listener(s.addresses, connectionManager(gate, needs.PassesExpect))},
		types.Route:    {routeConfiguration(s.addresses, gate, routes, upstreamRoutes)},
	})
}

// SetCertificate sends Envoy the listener's certificate chain and key, in PEM. Open connections stay open.
func (s *Server) SetCertificate(ctx context.Context, chain, key []byte) error {
	return s.send(ctx, map[types.ResponseType][]types.Resource{types.Secret: {certificate(chain, key)}})
}

func (s *Server) send(ctx context.Context, changed map[types.ResponseType][]types.Resource) error {
	s.sending.Lock()
	defer s.sending.Unlock()
	for kind, resources := range changed {
		version := sha256.New()
		for _, resource := range resources {
			encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(resource)
			if err != nil {
				return fmt.Errorf("encoding Envoy's configuration: %w", err)
			}
			version.Write(encoded)
		}
		s.resources[kind] = cache.NewResources(hex.EncodeToString(version.Sum(nil)[:8]), resources)
	}
	return s.cache.SetSnapshot(ctx, "", &cache.Snapshot{Resources: s.resources})
}

// packed wraps a message in an Any. It panics on an error, because this package's own messages always encode.
func packed(message proto.Message) *anypb.Any {
	wrapped := &anypb.Any{}
	if err := anypb.MarshalFrom(wrapped, message, proto.MarshalOptions{Deterministic: true}); err != nil {
		panic(err)
	}
	return wrapped
}
