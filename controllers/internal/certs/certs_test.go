package certs

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
)

func rotatorOf(t *testing.T, entries map[string][]byte) *Rotator {
	t.Helper()
	k := &Rotator{}
	if err := k.use(entries); err != nil {
		t.Fatal(err)
	}
	return k
}

func TestIsPeer(t *testing.T) {
	entries := issued(t, names, time.Now())
	k := rotatorOf(t, entries)
	reissued := func(names []string, at time.Time) []tls.Certificate {
		renewed, err := renew(map[string][]byte{caCertKey: entries[caCertKey], caKeyKey: entries[caKeyKey]}, names, at)
		if err != nil {
			t.Fatal(err)
		}
		return []tls.Certificate{rotatorOf(t, renewed).current.Load().serving}
	}
	for name, test := range map[string]struct {
		presents []tls.Certificate
		want     bool
	}{
		"the shared certificate": {[]tls.Certificate{k.current.Load().serving}, true},
		"one renewed since":      {reissued(names, time.Now()), true},
		"none":                   {nil, false},
		"another authority's":    {[]tls.Certificate{rotatorOf(t, issued(t, names, time.Now())).current.Load().serving}, false},
		"one for another name":   {reissued([]string{"other"}, time.Now()), false},
		"an expired one":         {reissued(names, time.Now().Add(-2*servingLifetime)), false},
	} {
		t.Run(name, func(t *testing.T) {
			config, err := k.PeerConfig()
			if err != nil {
				t.Fatal(err)
			}
			config.Certificates = test.presents
			near, far := net.Pipe()
			defer func() { _, _ = near.Close(), far.Close() }()
			go func() { _, _ = tls.Client(far, config).Read(make([]byte, 1)) }()
			server := tls.Server(near, k.ServerConfig())
			if err := server.HandshakeContext(t.Context()); err != nil {
				t.Fatal(err)
			}
			if got := k.IsPeer(new(server.ConnectionState())); got != test.want {
				t.Errorf("got %t", got)
			}
		})
	}
}

func TestARotatorWithoutACertificate(t *testing.T) {
	entries := issued(t, names, time.Now())
	k := &Rotator{}
	pair, err := tls.X509KeyPair(entries[corev1.TLSCertKey], entries[corev1.TLSPrivateKeyKey])
	if err != nil {
		t.Fatal(err)
	}
	if _, err := k.PeerConfig(); err == nil || k.Ready() == nil || k.IsPeer(&tls.ConnectionState{PeerCertificates: []*x509.Certificate{pair.Leaf}}) {
		t.Error("it is ready, calls peers or trusts one")
	}
}
