package sidecar_test

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar"
)

func TestASidecarIsReadyOnlyWhileABundleIsInForce(t *testing.T) {
	s, err := sidecar.New(sidecar.Options{StateDir: t.TempDir(), Audit: io.Discard, Log: slog.New(slog.DiscardHandler)})
	e2e.Must(t, err)
	defer func() { e2e.Must(t, s.Close()) }()
	expect := func(when string, want error) {
		t.Helper()
		if err := s.Ready(); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", when, err, want)
		}
	}
	expect("at first", sidecar.ErrNoPolicy)
	compiled := policytest.Compile(t, policytest.Library)
	e2e.Must(t, s.Apply(t.Context(), compiled.Bundle, compiled.Secrets))
	expect("with a bundle", nil)
	if err := s.Apply(t.Context(), &bundle.Bundle{}, nil); err == nil {
		t.Error("a bundle without Rego is taken")
	}
	expect("after a bad one", nil)
	s.Withdraw()
	expect("once it is withdrawn", sidecar.ErrNoPolicy)
}

func TestAStaticConfigurationHoldsNoSecret(t *testing.T) {
	compiled := policytest.Compile(t, policytest.Library)
	proxy := sidecar.Proxy{Listen: netip.MustParseAddrPort("127.0.0.1:8080"), UpstreamHost: "app.test", UpstreamPort: 3000}
	config, err := sidecar.EnvoyConfig(&compiled.Bundle.Data.Gate, compiled.Secrets, proxy, "unix:/run/authz", 0)
	e2e.Must(t, err)
	for text, want := range map[string]bool{"app.test": true, "/run/authz": true, policytest.JWTSecret: false, policytest.WebhookSecret: false} {
		if bytes.Contains(config, []byte(text)) != want {
			t.Errorf("whether it holds %s: want %t", text, want)
		}
	}
}
