package xds

import (
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"testing"

	discoveryv3 "github.com/envoyproxy/go-control-plane/envoy/service/discovery/v3"
	"github.com/envoyproxy/go-control-plane/pkg/resource/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// heldStream sends nothing while another holds its lock.
type heldStream struct {
	grpc.ServerStream

	lock *sync.Mutex
}

func (s heldStream) SendMsg(message any) error {
	s.lock.Lock()
	defer s.lock.Unlock()
	return s.ServerStream.SendMsg(message)
}

func TestClustersAreSentBeforeRoutes(t *testing.T) {
	server := NewServer(Addresses{Listen: netip.MustParseAddrPort("127.0.0.1:80"), UpstreamHost: "127.0.0.1"}, slog.New(slog.DiscardHandler), func(error) {})
	// The first answer of each round is held until the others are ready, since only those that wait together can change places.
	var programming sync.Mutex
	service := grpc.NewServer(grpc.StreamInterceptor(func(srv any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
		return handler(srv, heldStream{stream, &programming})
	}))
	server.Register(t.Context(), service)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	e2e.Must(t, err)
	go func() { _ = service.Serve(listener) }()
	t.Cleanup(service.Stop)
	connection, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	e2e.Must(t, err)
	t.Cleanup(func() { _ = connection.Close() })
	stream, err := discoveryv3.NewAggregatedDiscoveryServiceClient(connection).StreamAggregatedResources(t.Context())
	e2e.Must(t, err)

	asked := []*discoveryv3.DiscoveryRequest{{TypeUrl: resource.ClusterType}, {TypeUrl: resource.ListenerType}, {TypeUrl: resource.RouteType, ResourceNames: []string{resourceName}}}
	for round := range 50 {
		for _, req := range asked {
			e2e.Must(t, stream.Send(req))
		}
		e2e.Eventually(t, func() error {
			if status := server.cache.GetStatusInfo(""); status == nil || status.GetNumWatches() < len(asked) {
				return fmt.Errorf("round %d is not watched yet", round)
			}
			return nil
		})
		gate := &bundle.Gate{HTTP2: round%2 == 0, MaxBodyBytes: int64(round + 1)}
		table, err := route.NewTable(gate)
		e2e.Must(t, err)
		programming.Lock()
		err = server.Program(t.Context(), gate, table, route.ProxyNeeds{PassesExpect: round%2 == 0})
		programming.Unlock()
		e2e.Must(t, err)
		for _, req := range asked {
			got, err := stream.Recv()
			e2e.Must(t, err)
			if got.GetTypeUrl() != req.GetTypeUrl() {
				t.Fatalf("in round %d, %s came in place of %s", round, got.GetTypeUrl(), req.GetTypeUrl())
			}
			req.VersionInfo = got.GetVersionInfo()
			req.ResponseNonce = got.GetNonce()
		}
	}
}
