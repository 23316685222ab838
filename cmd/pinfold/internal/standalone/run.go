// Package standalone is pinfold run: the compiler, the sidecar and an Envoy on one machine, fed by files.
package standalone

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"pinfold.dev/pinfold/internal/admin"
	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/listen"
	"pinfold.dev/pinfold/sidecar"
)

// gcPercent is below Go's default, because most of the heap is long-lived policy.
const gcPercent = 50

// Options are the flags of pinfold run.
type Options struct {
	Paths []string
	// Gate is NAME or NAMESPACE/NAME, or empty when the files hold one Gate.
	Gate     string
	StateDir string
	// Proxy is nil when someone else's proxy calls AuthzListen.
	Proxy     *sidecar.Proxy
	EnvoyPath string
	// EnvoyMemory is Envoy's memory limit, in bytes. Envoy sheds load to stay under it.
	EnvoyMemory int64
	// TLSCert and TLSKey are the paths of the certificate chain and its key. They are used only if Proxy has ListenTLS.
	TLSCert, TLSKey string
	// AuthzListen and AdminListen may be empty.
	AuthzListen, AdminListen string

	Audit io.Writer
	// EnvoyLog receives Envoy's own warnings.
	EnvoyLog io.Writer
	Log      *slog.Logger
}

// Run enforces the files until ctx ends, then lets the requests under way finish.
func Run(ctx context.Context, options Options) (err error) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	state, err := openStateDir(options.StateDir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, state.close()) }()
	files := &loader{paths: options.Paths, state: state, log: options.Log}
	car, err := sidecar.New(sidecar.Options{StateDir: state.path, Audit: options.Audit, Log: options.Log, Proxy: options.Proxy, Alone: true, Write: files.write})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, car.Close()) }()
	files.sidecar = car
	stopEvents, err := files.events.start()
	if err != nil {
		options.Log.Warn("cannot watch the state directory, so among very many objects an edit may take seconds to count", "error", err)
	}
	defer stopEvents()
	r := &runner{Options: options, sidecar: car, loader: files}
	if err := r.loader.start(ctx, options.Gate); err != nil {
		return err
	}
	defer files.stop(ctx)
	defer r.release()
	if err := r.open(ctx); err != nil {
		return err
	}
	return r.serve(ctx)
}

type runner struct {
	Options

	sidecar *sidecar.Sidecar
	loader  *loader
	// envoy is nil without a Proxy.
	envoy *envoy.Supervisor

	// certificate is nil unless Envoy serves HTTPS.
	certificate *certificateFiles

	listeners sidecar.Listeners
	admin     net.Listener
	socketDir string
	stopping  atomic.Bool
}

func (r *runner) open(ctx context.Context) (err error) {
	r.listeners.Authz, err = listen.On(ctx, r.AuthzListen)
	if err != nil {
		return fmt.Errorf("--authz-listen: %w", err)
	}
	r.admin, err = listen.On(ctx, r.AdminListen)
	if err != nil {
		return fmt.Errorf("--admin-listen: %w", err)
	}
	if r.Proxy == nil {
		return nil
	}
	if r.Proxy.ListenTLS {
		r.certificate = &certificateFiles{chainPath: r.TLSCert, keyPath: r.TLSKey, sidecar: r.sidecar, log: r.Log}
		if err := r.certificate.load(ctx); err != nil {
			return fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
	}
	// The sockets are not in the state directory, whose path may be too long for a Unix socket.
	r.socketDir, err = os.MkdirTemp("", "pinfold-")
	if err != nil {
		return err
	}
	r.envoy = &envoy.Supervisor{Path: r.EnvoyPath, SocketDir: r.socketDir, MemoryLimit: r.EnvoyMemory, Output: r.EnvoyLog, Log: r.Log}
	r.listeners.Envoy, err = listen.On(ctx, "unix:"+filepath.Join(r.socketDir, envoy.SidecarSocket))
	return err
}

// release closes whatever open has opened and serve has not closed.
func (r *runner) release() {
	for _, listener := range []net.Listener{r.listeners.Envoy, r.listeners.Authz, r.admin} {
		if listener != nil {
			_ = listener.Close()
		}
	}
	if r.socketDir != "" {
		_ = os.RemoveAll(r.socketDir)
	}
}

// serve runs everything until ctx ends. Envoy stops before the sidecar, so that the sidecar still answers checks while Envoy drains.
func (r *runner) serve(ctx context.Context) error {
	inner, stopInner := context.WithCancel(context.WithoutCancel(ctx))
	defer stopInner()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return r.sidecar.Serve(inner, r.listeners) })
	routes := admin.Routes(r.ready, r.sidecar.Metrics(), sidecar.AdminPrefix, r.sidecar.Admin())
	group.Go(func() error { return admin.Serve(inner, r.admin, routes) })
	loops := []func(context.Context){r.loader.watch, r.loader.keepSaving, r.loader.sweep}
	if r.certificate != nil {
		loops = append(loops, r.certificate.watch)
	}
	for _, loop := range loops {
		group.Go(func() error {
			loop(ctx)
			return nil
		})
	}
	group.Go(func() error {
		defer stopInner()
		context.AfterFunc(ctx, func() { r.stopping.Store(true) })
		if r.envoy == nil {
			<-ctx.Done()
			return nil
		}
		return r.envoy.Run(ctx)
	})
	if r.envoy != nil {
		group.Go(func() error { return r.awaitEnvoy(ctx) })
	}
	return group.Wait()
}

// awaitEnvoy fails if Envoy refuses its first configuration, as it does when the port is taken.
func (r *runner) awaitEnvoy(ctx context.Context) error {
	err := r.envoy.Await(ctx, func() error {
		if err := r.sidecar.Ready(); !errors.Is(err, sidecar.ErrNoPolicy) {
			return err
		}
		return nil
	})
	switch {
	case errors.Is(err, context.Canceled):
		return nil
	case err != nil:
		return fmt.Errorf("cannot serve on %s: %w", r.Proxy.Listen, err)
	}
	r.Log.Info("serving", "listen", r.Proxy.Listen.String())
	return nil
}

func (r *runner) ready(ctx context.Context) error {
	if r.stopping.Load() {
		return errors.New("shutting down")
	}
	if err := r.sidecar.Ready(); err != nil || r.envoy == nil {
		return err
	}
	return r.envoy.Serving(ctx)
}
