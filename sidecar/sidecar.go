// Package sidecar enforces a Gate's bundle: it answers Envoy's ext_authz checks, and programs an Envoy
// of its own by xDS. It imports nothing of Kubernetes, and does not know where its bundles come from.
package sidecar

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/wiring"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/adminapi"
	"pinfold.dev/pinfold/sidecar/internal/envoy/xds"
	"pinfold.dev/pinfold/sidecar/internal/telemetry"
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
	// ProviderProblemFound, if set, is called when ProviderProblems has gained one. It must be quick.
	ProviderProblemFound func()
	// OperatorSilence, if set, returns for a metric how long the source of bundles has not answered.
	OperatorSilence func() time.Duration
	// Write, if set, stores what people make, so that it comes back in a bundle. Without it they get a 503.
	Write writes.Func
}

// Proxy says where the sidecar's own Envoy listens, and where the app does.
type Proxy struct {
	Listen netip.AddrPort
	// UpstreamHost is an IP address, a name, or unix:PATH.
	UpstreamHost string
	UpstreamPort uint16
	// SystemRoots is the file, as Envoy sees it, with the authorities that the system trusts. Without
	// one, an S3 store that uses TLS needs a CA of its own.
	SystemRoots string

	// ListenTLS serves HTTPS, from the first call of SetCertificate on.
	ListenTLS bool
	// UpstreamHTTP2 and UpstreamTLS say how the app is reached. A Gate can ask for HTTP/2 too.
	UpstreamHTTP2, UpstreamTLS bool
	// UpstreamCA, in PEM, verifies the app in place of SystemRoots.
	UpstreamCA string
}

// Sidecar is safe for concurrent use. It refuses every request until it is given a bundle.
type Sidecar struct {
	// host has one Gate, which runtime serves.
	host    *wiring.Host
	runtime *wiring.Runtime
	// xds is nil without a Proxy.
	xds      *xds.Server
	applying sync.Mutex
}

// New opens the state directory. Close the Sidecar when done. It exports spans if the standard OTEL_
// variables name an endpoint.
func New(options Options) (*Sidecar, error) {
	spans, err := telemetry.SpansFromEnvironment(options.Log)
	if err != nil {
		return nil, err
	}
	host, err := wiring.OpenHost(wiring.HostOptions{
		StateDir:        options.StateDir,
		Audit:           options.Audit,
		Log:             options.Log,
		DefaultMaxAge:   options.DefaultMaxAge,
		Alone:           options.Alone,
		ShareSignOut:    options.ShareSignOut,
		OperatorSilence: options.OperatorSilence,
		Clock:           time.Now,
		Spans:           spans,
	})
	if err != nil {
		spans.Close()
		return nil, err
	}
	ownProxy := options.Proxy != nil
	runtime := host.NewRuntime(wiring.GateOptions{Write: options.Write, OwnProxy: ownProxy, AppUsesTLS: ownProxy && options.Proxy.UpstreamTLS})
	if options.TokenUsed != nil {
		runtime.TokenUses.Subscribe(options.TokenUsed)
	}
	runtime.Findings.OnNew = options.ProviderProblemFound
	s := &Sidecar{host: host, runtime: runtime}
	if ownProxy {
		s.xds = xds.NewServer(xds.Addresses(*options.Proxy), options.Log, func(rejection error) {
			runtime.Metrics.ProxyAnswered(rejection)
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
	err := s.apply(ctx, b, secrets)
	s.runtime.Metrics.Loaded(err)
	if err != nil {
		return fmt.Errorf("applying revision %s: %w", b.Revision, err)
	}
	return nil
}

func (s *Sidecar) apply(ctx context.Context, b *bundle.Bundle, secrets bundle.Secrets) error {
	policy, err := s.runtime.Prepare(ctx, b, secrets)
	if err != nil {
		return err
	}
	if current := s.runtime.Policy(); s.xds != nil && (current == nil || current.Env != policy.Env) {
		if err := s.xds.Program(ctx, policy.Gate, policy.Routes, policy.Features.Proxy); err != nil {
			return err
		}
	}
	s.runtime.Enforce(policy)
	return nil
}

// SetCertificate gives a Proxy with ListenTLS its chain and key, in PEM. With an error the last ones stay.
func (s *Sidecar) SetCertificate(ctx context.Context, chain, key []byte) error {
	if s.xds == nil {
		return errors.New("the proxy is not the sidecar's own")
	}
	if _, err := tls.X509KeyPair(chain, key); err != nil {
		return err
	}
	return s.xds.SetCertificate(ctx, chain, key)
}

// Withdraw refuses every request until the next Apply.
func (s *Sidecar) Withdraw() {
	s.applying.Lock()
	defer s.applying.Unlock()
	s.runtime.Enforce(nil)
}

// ErrNoPolicy is why a Sidecar that enforces no bundle is not ready.
var ErrNoPolicy = errors.New("no policy is in force")

// Ready returns nil when a bundle is in force, and Envoy has not rejected its configuration.
func (s *Sidecar) Ready() error {
	if s.runtime.Policy() == nil {
		return ErrNoPolicy
	}
	if s.xds != nil {
		return s.xds.Rejection()
	}
	return nil
}

// Metrics serves the Prometheus metrics.
func (s *Sidecar) Metrics() http.Handler {
	return s.runtime.Metrics.Handler()
}

// AdminPrefix begins the paths that Admin serves.
const AdminPrefix = adminapi.Prefix

// DaemonTokenFile is the daemon token's name in the state directory.
const DaemonTokenFile = wiring.DaemonTokenFile

// Admin serves the admin API, to the daemon token alone.
func (s *Sidecar) Admin() http.Handler {
	return s.runtime.Admin()
}

// UntrustedForwarder returns a peer outside trustedProxies whose X-Forwarded-For a limit by address has
// had to ignore within the hour, if there is one.
func (s *Sidecar) UntrustedForwarder() (netip.Addr, bool) {
	return s.runtime.UntrustedForwarder()
}

// ProviderProblems returns what the Gate's identity providers have lately been seen to lack.
func (s *Sidecar) ProviderProblems() []idp.Finding {
	policy := s.runtime.Policy()
	if policy == nil {
		return nil
	}
	return s.runtime.Findings.Current(policy.Gate.Issuers, s.runtime.Clock())
}

// Record adds an event to the audit log, which takes it over.
func (s *Sidecar) Record(event *audit.Entry) {
	s.runtime.Audit.Event(event)
}

// Close writes out and shares what is pending. Call it after Serve has returned.
func (s *Sidecar) Close() error {
	return s.host.Close()
}
