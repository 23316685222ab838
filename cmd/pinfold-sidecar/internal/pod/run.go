// Package pod runs the sidecar in a pod, where the operator supplies the policy and the kubelet starts Envoy. The sidecar has no
// Kubernetes permissions, and imports no Kubernetes package.
package pod

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"pinfold.dev/pinfold/internal/admin"
	"pinfold.dev/pinfold/internal/appprobe"
	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/listen"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar"
)

// Options are the settings that the operator's injector passes to a sidecar.
type Options struct {
	Namespace, Gate string
	// OperatorCA is in PEM.
	OperatorURL, OperatorCA string
	TokenFile, StateDir     string

	// Bind is the IP address that Envoy and the admin port listen on. The zero Addr means every address.
	Bind      netip.Addr
	AdminPort uint16
	// SocketDir is shared with Envoy. It is empty if an external proxy calls the sidecar at AuthzListen.
	SocketDir                string
	ListenPort, UpstreamPort uint16
	AuthzListen              string
	Probes                   appprobe.Probes

	Audit io.Writer
	Log   *slog.Logger
}

// Run serves until ctx ends. It then sends the operator any sign-outs that the operator has not received.
func Run(ctx context.Context, options Options) (err error) {
	operator, err := newClient(&options)
	if err != nil {
		return err
	}
	if !options.Bind.IsValid() {
		options.Bind = everyAddress(ctx)
	}
	follow := &follower{client: operator, saved: savedAt(filepath.Join(options.StateDir, savedFile)), log: options.Log, started: time.Now()}
	tokens := &usage{reported: map[string]time.Time{}}
	settings := sidecar.Options{
		StateDir: options.StateDir, Audit: options.Audit, Log: options.Log, DefaultMaxAge: operatorapi.DefaultMaxAge, TokenUsed: tokens.note,
		ProxyRejected: operator.noteRejection, ProviderProblemFound: operator.tellNews, OperatorSilence: follow.silence, Write: operator.write,
		ShareSignOut: func(ctx context.Context, user string, revocation bundle.Revocation) error {
			return operator.report(ctx, operatorapi.SignOuts, operatorapi.SignOut{User: user, CutOff: revocation.CutOff, TokenCutOff: revocation.TokenCutOff})
		},
	}
	if options.SocketDir != "" {
		settings.Proxy = &sidecar.Proxy{Listen: netip.AddrPortFrom(options.Bind, options.ListenPort), UpstreamHost: "127.0.0.1", UpstreamPort: options.UpstreamPort, SystemRoots: envoy.ImageRoots}
	}
	car, err := sidecar.New(settings)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, car.Close()) }()
	follow.sidecar = car
	operator.forwarder = car.UntrustedForwarder
	operator.providerProblems = car.ProviderProblems
	listeners, adminListener, err := openListeners(ctx, &options)
	if err != nil {
		return err
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return car.Serve(ctx, listeners) })
	group.Go(func() error {
		routes := admin.Routes(func(context.Context) error { return car.Ready() }, car.Metrics(), sidecar.AdminPrefix, car.Admin())
		routes.Handle(http.MethodGet+" "+appprobe.PathPrefix, options.Probes.Handler(options.UpstreamPort))
		return admin.Serve(ctx, adminListener, routes)
	})
	group.Go(func() error {
		follow.run(ctx)
		return nil
	})
	group.Go(func() error {
		tokens.run(ctx, operator)
		return nil
	})
	return group.Wait()
}

// openListeners opens the sidecar's listeners. On an error it does not close the earlier listeners, because the process then exits.
func openListeners(ctx context.Context, options *Options) (listeners sidecar.Listeners, adminListener net.Listener, err error) {
	if options.SocketDir != "" {
		socket := filepath.Join(options.SocketDir, envoy.SidecarSocket)
		listeners.Envoy, err = listen.On(ctx, "unix:"+socket)
		if err == nil {
			err = os.Chmod(socket, 0o666) //nolint:gosec // Only Envoy shares the directory, and it may be another user.
		}
		if err != nil {
			return listeners, nil, fmt.Errorf("--socket-dir: %w", err)
		}
	}
	listeners.Authz, err = listen.On(ctx, options.AuthzListen)
	if err != nil {
		return listeners, nil, fmt.Errorf("--authz-listen: %w", err)
	}
	adminListener, err = listen.On(ctx, netip.AddrPortFrom(options.Bind, options.AdminPort).String())
	if err != nil {
		return listeners, nil, fmt.Errorf("--admin-port: %w", err)
	}
	return listeners, adminListener, nil
}

// everyAddress returns [::], which accepts IPv4 too, or 0.0.0.0 if the pod has no IPv6.
func everyAddress(ctx context.Context) netip.Addr {
	probe, err := new(net.ListenConfig).Listen(ctx, "tcp6", "[::1]:0")
	if err != nil {
		return netip.IPv4Unspecified()
	}
	_ = probe.Close()
	return netip.IPv6Unspecified()
}
