// Package sidecar enforces a Gate's bundle: it answers Envoy's ext_authz checks, and can configure its own
// Envoy by xDS. It imports no Kubernetes package, and does not know where its bundles come from.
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

	"google.golang.org/protobuf/encoding/protojson"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/adminapi"
	"pinfold.dev/pinfold/sidecar/internal/envoy/xds"
	"pinfold.dev/pinfold/sidecar/internal/telemetry"
	"pinfold.dev/pinfold/sidecar/internal/wiring"
)

// Options configure a Sidecar.
type Options struct {
	// StateDir is a directory that exists, and that no other Sidecar uses.
	StateDir string
	// Audit receives decisions and events as JSON lines.
	Audit io.Writer
	// Log receives the sidecar's operational messages.
	Log *slog.Logger
	// Proxy describes the Envoy that the sidecar configures. It is nil if someone else configures the proxy.
	Proxy *Proxy
	// DefaultMaxAge applies to a Gate that does not set identity.maxAge. Zero means no limit, which is safe only if sign-outs are kept for ever.
	DefaultMaxAge time.Duration
	// Alone says that no other sidecar enforces the Gate, so that sessions and once values may be kept in
	// the state directory. Otherwise they need Redis.
	Alone bool
	// ShareSignOut, if set, stores a sign-out where every other sidecar will get it. It is first called before the sidecar
	// answers the request that caused the sign-out, and is called repeatedly until the sign-out appears in a bundle.
	ShareSignOut func(ctx context.Context, user string, revocation bundle.Revocation) error
	// TokenUsed, if set, is called with an APIToken's name each time that the token is used for an allowed request. It must be quick.
	TokenUsed func(name string)
	// ProxyRejected, if set, is called with the reason when Envoy rejects its configuration, and with nil once
	// Envoy accepts a configuration again. It must be quick.
	ProxyRejected func(rejection error)
	// ProviderProblemFound, if set, is called when ProviderProblems has a new problem to report. It must be quick.
	ProviderProblemFound func()
	// OperatorSilence, if set, returns the time since the source of bundles last answered. It feeds a metric.
	OperatorSilence func() time.Duration
	// Write, if set, stores the objects that users create on the web, so that they appear in a later bundle. If nil, users get a 503.
	Write writes.Func
}

// Proxy says where the sidecar's own Envoy listens, and how that Envoy reaches the app.
type Proxy struct {
	Listen netip.AddrPort
	// UpstreamHost is an IP address, a name, or unix:PATH.
	UpstreamHost string
	UpstreamPort uint16
	// SystemRoots is the path, in Envoy's file system, of the system's trusted CA certificates. If it is empty,
	// an S3 store that uses TLS needs a CA of its own.
	SystemRoots string

	// ListenTLS makes Envoy serve HTTPS. Envoy starts serving after the first call of SetCertificate.
	ListenTLS bool
	// UpstreamHTTP2 and UpstreamTLS say how the app is reached. A Gate can ask for HTTP/2 too.
	UpstreamHTTP2, UpstreamTLS bool
	// UpstreamCA holds, in PEM, the authorities that verify the app's certificate. If set, it is used in place of SystemRoots.
	UpstreamCA string
}

// Sidecar enforces one Gate's policy, and refuses every request until it is given a bundle. It is safe for concurrent use.
type Sidecar struct {
	// host serves a single Gate, and runtime is that Gate's pipeline and services.
	host    *wiring.Host
	runtime *wiring.Runtime
	// xds is nil without a Proxy.
	xds      *xds.Server
	applying sync.Mutex
}

// New opens the state directory, and returns a Sidecar, which must be closed when done. The Sidecar exports
// spans if the standard OTEL_ variables name an endpoint.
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
	runtime := host.NewRuntime(wiring.GateOptions{
		Write: options.Write, OwnProxy: ownProxy, AppUsesTLS: ownProxy && options.Proxy.UpstreamTLS, App: options.Proxy.appClient(),
	})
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

// Apply puts a bundle in force. The bundle must not be changed afterwards. On an error, the previous bundle stays in force.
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

// SetCertificate sets the certificate chain and key, in PEM, for Proxy.ListenTLS. On an error, the previous pair stays in use.
func (s *Sidecar) SetCertificate(ctx context.Context, chain, key []byte) error {
	if s.xds == nil {
		return errors.New("the proxy is not the sidecar's own")
	}
	if _, err := tls.X509KeyPair(chain, key); err != nil {
		return err
	}
	return s.xds.SetCertificate(ctx, chain, key)
}

// Withdraw removes the policy, so that every request is refused until the next Apply.
func (s *Sidecar) Withdraw() {
	s.applying.Lock()
	defer s.applying.Unlock()
	s.runtime.Enforce(nil)
}

// ErrNoPolicy is the error that Ready returns while no bundle is in force.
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

// DaemonTokenFile is the name of the file in the state directory that holds the daemon token.
const DaemonTokenFile = wiring.DaemonTokenFile

// Admin returns the handler of the admin API, which accepts only the daemon token.
func (s *Sidecar) Admin() http.Handler {
	return s.runtime.Admin()
}

// UntrustedForwarder returns a peer outside trustedProxies whose X-Forwarded-For a per-address rate limit ignored in the last hour, or else false.
func (s *Sidecar) UntrustedForwarder() (netip.Addr, bool) {
	return s.runtime.UntrustedForwarder()
}

// ProviderProblems returns the problems that were recently seen at the Gate's identity providers.
func (s *Sidecar) ProviderProblems() []idp.Finding {
	policy := s.runtime.Policy()
	if policy == nil {
		return nil
	}
	return s.runtime.Findings.Current(policy.Gate.Issuers, s.runtime.Clock())
}

// Record adds an event to the audit log. The caller must not use the event afterwards.
func (s *Sidecar) Record(event *audit.Entry) {
	s.runtime.Audit.Event(event)
}

// Close flushes pending state, such as sign-outs, to the disk and to the other sidecars. Call it after Serve has returned.
func (s *Sidecar) Close() error {
	return s.host.Close()
}

// EnvoyConfig returns a complete JSON configuration for an Envoy that calls a sidecar's Authz listener. The listener is at
// authzHost and authzPort, and authzHost may be unix:PATH. The only secrets that the result includes are CA certificates.
func EnvoyConfig(gate *bundle.Gate, secrets bundle.Secrets, proxy Proxy, authzHost string, authzPort uint16) ([]byte, error) {
	table, needs, err := wiring.Describe(gate, secrets)
	if err != nil {
		return nil, err
	}
	return protojson.MarshalOptions{UseProtoNames: true}.Marshal(xds.Static(xds.Addresses(proxy), authzHost, authzPort, gate, table, needs))
}
