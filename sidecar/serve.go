package sidecar

import (
	"context"
	"errors"
	"net"
	"time"

	extprocv3 "github.com/envoyproxy/go-control-plane/envoy/service/ext_proc/v3"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extauthz"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extproc"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
)

const (
	// maxCheckBytes is the size limit for a check's gRPC message, with room for the largest buffered body and its headers.
	maxCheckBytes = bundle.MaxBufferedBytes + 1<<20
	checkWorkers  = 64
	windowBytes   = 1 << 20
	// stopWait is how long running checks get to finish at shutdown.
	stopWait = 5 * time.Second
)

// Listeners are where a Sidecar serves ext_authz and ext_proc. Either may be nil.
type Listeners struct {
	// Envoy is the listener for the sidecar's own Envoy. It serves xDS too.
	Envoy net.Listener
	// Authz is the listener for a proxy that someone else configures.
	Authz net.Listener
}

// Serve serves until ctx ends, then cuts the streams and lets the checks under way finish. It closes the listeners.
func (s *Sidecar) Serve(ctx context.Context, listeners Listeners) error {
	group, ctx := errgroup.WithContext(ctx)
	if listeners.Envoy != nil {
		server := s.newServer()
		if s.xds != nil {
			s.xds.Register(ctx, server)
		}
		group.Go(func() error { return serve(ctx, server, listeners.Envoy) })
	}
	if listeners.Authz != nil {
		group.Go(func() error { return serve(ctx, s.newServer(), listeners.Authz) })
	}
	for _, background := range []lifetime.Runner{s.host, s.runtime} {
		group.Go(func() error {
			background.Run(ctx)
			return nil
		})
	}
	return group.Wait()
}

func (s *Sidecar) newServer() *grpc.Server {
	server := grpc.NewServer(grpc.MaxRecvMsgSize(maxCheckBytes), grpc.WaitForHandlers(true), grpc.ForceServerCodecV2(extauthz.Codec()),
		// Reuse workers, because a new goroutine would grow its stack in every check. If all are busy, a call gets its own goroutine.
		grpc.NumStreamWorkers(checkWorkers),
		// Fixed flow-control windows avoid the pings with which gRPC measures each connection's bandwidth.
		grpc.StaticStreamWindowSize(windowBytes), grpc.StaticConnWindowSize(16*windowBytes))
	extauthz.Server{Checker: s.runtime}.Register(server)
	extprocv3.RegisterExternalProcessorServer(server, extproc.Server{Checker: s.runtime})
	return server
}

func serve(ctx context.Context, server *grpc.Server, listener net.Listener) error {
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		server.Stop()
		return err
	case <-ctx.Done():
	}
	impatience := time.AfterFunc(stopWait, server.Stop)
	defer impatience.Stop()
	server.GracefulStop()
	if err := <-failed; !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}
