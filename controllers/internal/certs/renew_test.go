package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"maps"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"pinfold.dev/pinfold/internal/operatorapi"
)

var names = []string{operatorapi.ServerName, "pinfold-operator.pinfold-system.svc"}

func issued(t *testing.T, names []string, now time.Time) map[string][]byte {
	t.Helper()
	entries, err := renew(nil, names, now)
	if err != nil {
		t.Fatal(err)
	}
	return entries
}

func TestRenew(t *testing.T) {
	start := time.Now()
	first := issued(t, names, start)
	foreign := issued(t, names, start)
	// A pod trusts the authority as it was when the pod was made.
	podRoots := x509.NewCertPool()
	podRoots.AppendCertsFromPEM(first[caCertKey])

	for name, test := range map[string]struct {
		after          time.Duration
		replaced       map[string][]byte
		names          []string
		renewed, newCA bool
	}{
		"while fresh":              {after: servingLifetime/2 - time.Hour, names: names},
		"at half its life":         {after: servingLifetime / 2, names: names, renewed: true},
		"at half the authority's":  {after: caLifetime / 2, names: names, renewed: true, newCA: true},
		"for another Service":      {names: []string{operatorapi.ServerName, "moved.svc"}, renewed: true},
		"with a damaged key":       {replaced: map[string][]byte{corev1.TLSPrivateKeyKey: []byte("x")}, names: names, renewed: true},
		"from another's authority": {replaced: map[string][]byte{corev1.TLSCertKey: foreign[corev1.TLSCertKey], corev1.TLSPrivateKeyKey: foreign[corev1.TLSPrivateKeyKey]}, names: names, renewed: true},
	} {
		t.Run(name, func(t *testing.T) {
			entries := maps.Clone(first)
			now := start.Add(test.after)
			maps.Copy(entries, test.replaced)
			got, err := renew(entries, test.names, now)
			if err != nil || (got != nil) != test.renewed {
				t.Fatalf("renewed: %t, with %v", got != nil, err)
			}
			if got == nil {
				return
			}
			if !bytes.Equal(got[caKeyKey], first[caKeyKey]) {
				t.Error("the authority has a new key")
			}
			if newCA := !bytes.Equal(got[caCertKey], first[caCertKey]); newCA != test.newCA {
				t.Errorf("the authority was renewed: %t", newCA)
			}
			serving, err := tls.X509KeyPair(got[corev1.TLSCertKey], got[corev1.TLSPrivateKeyKey])
			if err != nil {
				t.Fatal(err)
			}
			if _, err := serving.Leaf.Verify(x509.VerifyOptions{Roots: podRoots, DNSName: test.names[1], CurrentTime: now}); err != nil {
				t.Errorf("an old pod does not trust the new certificate: %v", err)
			}
			if again, err := renew(got, test.names, now); again != nil || err != nil {
				t.Errorf("it is renewed again at once, with %v", err)
			}
		})
	}
}
