// Package sidecar enforces a Gate's bundle: it answers Envoy's ext_authz checks, and programs an Envoy
// of its own by xDS. It imports nothing of Kubernetes, and does not know where its bundles come from.
package sidecar

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/adminapi"
	"pinfold.dev/pinfold/sidecar/internal/daemon"
	"pinfold.dev/pinfold/sidecar/internal/jwtauth"
	"pinfold.dev/pinfold/sidecar/internal/metrics"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/signout"
	"pinfold.dev/pinfold/sidecar/internal/spans"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
	"pinfold.dev/pinfold/sidecar/internal/xds"
)

// Options configure a Sidecar.
type Options struct {
	// StateDir is a directory that exists, and that no other Sidecar uses.
	StateDir string
	// Audit receives decisions and events as JSON lines.
	Audit io.Writer
	// Log receives everything else that is worth saying.
	Log *slog.Logger
	// Proxy describes the Envoy to program. It is nil when the proxy is someone else's.
	Proxy *Proxy
	// DefaultMaxAge stands in for a Gate's identity.maxAge. Zero means no bound, which is safe only
	// where no sign-out is ever forgotten.
	DefaultMaxAge time.Duration
	// Alone says that no other sidecar enforces the Gate, so that sessions and once values may be kept in
	// the state directory. Otherwise they need Redis.
	Alone bool
	// ShareSignOut, if set, stores a sign-out for every other sidecar. It is called before the violation
	// is answered, and again until the sign-out comes back in a bundle.
	ShareSignOut func(ctx context.Context, user string, revocation bundle.Revocation) error
	// TokenUsed, if set, is told the name of each APIToken that opens a request. It must be quick.
	TokenUsed func(name string)
	// ProxyRejected, if set, is told why Envoy has rejected its configuration, and nil once it has taken one.
	// It must be quick.
	ProxyRejected func(rejection error)
}

// Proxy says where the sidecar's own Envoy listens, and where the app does.
type Proxy struct {
	Listen netip.AddrPort
	// UpstreamHost is an IP address or a name.
	UpstreamHost string
	UpstreamPort uint16
	// SystemRoots is the file, as Envoy sees it, with the authorities that the system trusts. Without
	// one, an S3 store that speaks TLS needs a CA of its own.
	SystemRoots string
}

// Sidecar is safe for concurrent use. It refuses every request until it is given a bundle.
type Sidecar struct {
	pipeline *pipeline.Pipeline
	// xds is nil without a Proxy.
	xds      *xds.Server
	applying sync.Mutex
}

// New opens the state directory. Close the Sidecar when done. It exports spans if the standard OTEL_
// variables name an endpoint.
func New(options Options) (*Sidecar, error) {
	journal, err := signout.Open(options.StateDir)
	if err != nil {
		return nil, err
	}
	tokens, stores, open := &daemon.Tokens{Dir: options.StateDir}, &store.Stores{Log: options.Log}, &streams.Registry{}
	if err := tokens.Rotate(time.Now()); err != nil {
		// Upkeep tries again. A full disk must not keep everyone else from being served.
		options.Log.Error("there is no daemon token for now", "error", err)
	}
	if options.Alone {
		if stores.File, err = store.OpenFile(options.StateDir); err != nil {
			return nil, err
		}
	}
	exporter, err := spans.FromEnvironment(options.Log)
	if err != nil {
		return nil, errors.Join(err, stores.Close())
	}
	auditLog := audit.New(options.Audit)
	s := &Sidecar{pipeline: pipeline.New(pipeline.Config{
		Journal:       journal,
		Spans:         exporter,
		KeySets:       jwtauth.NewKeySets(options.Log),
		Audit:         auditLog,
		Metrics:       metrics.New(metrics.Readings{OpenStreams: open.Count, StoreUp: stores.Up}, auditLog.DroppedMetric()),
		Stores:        stores,
		Streams:       open,
		Daemon:        tokens,
		Log:           options.Log,
		Clock:         time.Now,
		DefaultMaxAge: options.DefaultMaxAge,
		ShareSignOut:  options.ShareSignOut,
		TokenUsed:     options.TokenUsed,
	})}
	if options.Proxy != nil {
		s.xds = xds.NewServer(xds.Addresses(*options.Proxy), options.Log, func(rejection error) {
			rejected := 0.0
			if rejection != nil {
				rejected = 1
			}
			s.pipeline.Metrics.ProxyRejected.Set(rejected)
			if options.ProxyRejected != nil {
				options.ProxyRejected(rejection)
			}
		})
	}
	return s, nil
}

// Apply swaps in a bundle, which must not be changed afterwards. With an error the last one stays.
func (s *Sidecar) Apply(ctx context.Context, b *bundle.Bundle, secrets bundle.Secrets) error {
	s.applying.Lock()
	defer s.applying.Unlock()
	policy, err := s.pipeline.Prepare(ctx, b, secrets)
	if current := s.pipeline.Policy(); err == nil && s.xds != nil && (current == nil || current.Settings != policy.Settings) {
		err = s.xds.Program(ctx, &b.Data.Gate, policy.Routes, policy.Buckets)
	}
	if s.pipeline.Metrics.Loaded(err); err != nil {
		return fmt.Errorf("applying revision %s: %w", b.Revision, err)
	}
	s.pipeline.Enforce(policy)
	s.forgetShared()
	return nil
}

// Withdraw refuses every request until the next Apply.
func (s *Sidecar) Withdraw() {
	s.applying.Lock()
	defer s.applying.Unlock()
	s.pipeline.Enforce(nil)
}

// ErrNoPolicy is why a Sidecar that enforces no bundle is not ready.
var ErrNoPolicy = errors.New("no policy is in force")

// Ready returns nil when a bundle is in force, and Envoy has not rejected its configuration.
func (s *Sidecar) Ready() error {
	if s.pipeline.Policy() == nil {
		return ErrNoPolicy
	}
	if s.xds != nil {
		return s.xds.Rejection()
	}
	return nil
}

// Metrics serves the Prometheus metrics.
func (s *Sidecar) Metrics() http.Handler {
	return s.pipeline.Metrics.Handler()
}

// AdminPrefix begins the paths that Admin serves.
const AdminPrefix = adminapi.Prefix

// DaemonTokenFile is the daemon token's name in the state directory.
const DaemonTokenFile = daemon.FileName

// Admin serves the admin API, to the daemon token alone.
func (s *Sidecar) Admin() http.Handler {
	return adminapi.Handler(s.pipeline)
}

// UntrustedForwarder returns a peer outside trustedProxies whose X-Forwarded-For a limit by address has
// had to ignore within the hour, if there is one.
func (s *Sidecar) UntrustedForwarder() (netip.Addr, bool) {
	return s.pipeline.UntrustedForwarder()
}

// Record adds an event to the audit log, which takes it over.
func (s *Sidecar) Record(event *audit.Entry) {
	s.pipeline.Audit.Event(event)
}

// Close writes out and shares what is pending. Call it after Serve has returned.
func (s *Sidecar) Close() error {
	s.pipeline.KeySets.Close()
	s.pipeline.Audit.Close()
	s.pipeline.Spans.Close()
	// If this fails, the next start or another sidecar makes up for it.
	_ = s.pipeline.PurgeSessions(context.Background())
	err := s.share(context.Background(), map[sharedSignOut]time.Time{})
	if err != nil {
		err = fmt.Errorf("some sign-outs have not reached the other sidecars: %w", err)
	}
	return errors.Join(err, s.pipeline.Journal.Flush(), s.pipeline.Stores.Close())
}
