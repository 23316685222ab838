// Package certs keeps the operator's certificate in a Secret, renews it, and writes its CA into the webhook configurations. Every replica
// does this work, and the API server's optimistic locking lets only one write win.
package certs

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"sync/atomic"
	"time"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"pinfold.dev/pinfold/internal/operatorapi"
)

// +kubebuilder:rbac:groups="",resources=secrets,resourceNames=pinfold-certificate,verbs=get;update,namespace=pinfold-system,roleName=pinfold-operator-home
// +kubebuilder:rbac:groups="",resources=secrets,verbs=create,namespace=pinfold-system,roleName=pinfold-operator-home
// +kubebuilder:rbac:groups=admissionregistration.k8s.io,resources=validatingwebhookconfigurations;mutatingwebhookconfigurations,resourceNames=pinfold,verbs=get;update,roleName=pinfold-operator-cluster

const (
	// SecretName names the certificate's Secret in the operator's namespace. No chart owns the Secret, so no upgrade can replace it.
	SecretName = "pinfold-certificate" //nolint:gosec // It is a name.
	// webhookName names both webhook configurations.
	webhookName = "pinfold"

	checkInterval = 5 * time.Second
	retryInterval = 250 * time.Millisecond
)

var errNoCertificate = errors.New("there is no certificate yet")

// Rotator holds the current certificate. It is safe for concurrent use.
type Rotator struct {
	// Client must read from the API server, not from a cache.
	Client    client.Client
	Namespace string
	// ServiceName is the DNS name by which the API server calls the webhooks.
	ServiceName string
	// Supplied is set if someone other than the operator maintains the Secret and the webhook configurations.
	Supplied bool

	current atomic.Pointer[material]
	trusted atomic.Bool
}

type material struct {
	serving tls.Certificate
	// entries is the data of the Secret that the certificate came from.
	entries map[string][]byte
	roots   *x509.CertPool
}

// NeedLeaderElection is false: a replica cannot serve without the certificate.
func (*Rotator) NeedLeaderElection() bool { return false }

// Start loads, renews and publishes the certificate periodically, until ctx ends.
func (r *Rotator) Start(ctx context.Context) error {
	for pause := retryInterval; ; {
		switch err := r.rotate(ctx); {
		case err == nil:
			pause = checkInterval
		case ctx.Err() == nil:
			log.FromContext(ctx).Error(err, "cannot keep the certificate")
			pause = min(2*pause, checkInterval)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
	}
}

func (r *Rotator) rotate(ctx context.Context) error {
	secret := &corev1.Secret{ObjectMeta: metav1.ObjectMeta{Namespace: r.Namespace, Name: SecretName}}
	err := r.Client.Get(ctx, client.ObjectKeyFromObject(secret), secret)
	if !r.Supplied && (err == nil || apierrors.IsNotFound(err)) {
		err = r.store(ctx, secret)
	}
	if err != nil {
		return err
	}
	if err := r.use(secret.Data); err != nil {
		return err
	}
	if !r.Supplied {
		if err := r.publishCA(ctx, r.CA()); err != nil {
			return fmt.Errorf("giving the webhook configurations their CA: %w", err)
		}
	}
	r.trusted.Store(true)
	return nil
}

// store creates or renews the Secret if necessary. If the Secret has lost its CA, store restores the CA in use, which running pods trust.
func (r *Rotator) store(ctx context.Context, secret *corev1.Secret) error {
	entries := secret.Data
	if inUse := r.current.Load(); inUse != nil && entries[caKeyKey] == nil {
		entries = inUse.entries
	}
	renewed, err := renew(entries, []string{operatorapi.ServerName, r.ServiceName}, time.Now())
	if err != nil {
		return err
	}
	if renewed != nil {
		entries = renewed
	}
	if maps.EqualFunc(entries, secret.Data, bytes.Equal) {
		return nil
	}
	secret.Data = entries
	if secret.UID == "" {
		err = r.Client.Create(ctx, secret)
	} else {
		err = r.Client.Update(ctx, secret)
	}
	if err != nil {
		return fmt.Errorf("storing the certificate: %w", err)
	}
	return nil
}

// use makes a Secret's entries the current certificate.
func (r *Rotator) use(entries map[string][]byte) error {
	serving, err := tls.X509KeyPair(entries[corev1.TLSCertKey], entries[corev1.TLSPrivateKeyKey])
	if err != nil {
		return err
	}
	m := &material{serving: serving, entries: entries, roots: x509.NewCertPool()}
	if ok := m.roots.AppendCertsFromPEM(entries[caCertKey]); !ok {
		return fmt.Errorf("the Secret %s has no authority in %s: add it", SecretName, caCertKey)
	}
	r.current.Store(m)
	return nil
}

func (r *Rotator) publishCA(ctx context.Context, caPEM []byte) error {
	validating := &admissionv1.ValidatingWebhookConfiguration{}
	mutating := &admissionv1.MutatingWebhookConfiguration{}
	update := func(configuration client.Object, clients func() []*admissionv1.WebhookClientConfig) error {
		if err := r.Client.Get(ctx, client.ObjectKey{Name: webhookName}, configuration); err != nil {
			return client.IgnoreNotFound(err)
		}
		stale := false
		for _, config := range clients() {
			stale = stale || !bytes.Equal(config.CABundle, caPEM)
			config.CABundle = caPEM
		}
		if !stale {
			return nil
		}
		return r.Client.Update(ctx, configuration)
	}
	return errors.Join(
		update(validating, func() (all []*admissionv1.WebhookClientConfig) {
			for i := range validating.Webhooks {
				all = append(all, &validating.Webhooks[i].ClientConfig)
			}
			return all
		}),
		update(mutating, func() (all []*admissionv1.WebhookClientConfig) {
			for i := range mutating.Webhooks {
				all = append(all, &mutating.Webhooks[i].ClientConfig)
			}
			return all
		}),
	)
}

// Ready returns nil once there is a certificate that the API server trusts.
func (r *Rotator) Ready() error {
	if !r.trusted.Load() {
		return errNoCertificate
	}
	return nil
}

// CA returns the CA's certificate in PEM. It is available by the time that any TLS request arrives.
func (r *Rotator) CA() []byte {
	if m := r.current.Load(); m != nil {
		return m.entries[caCertKey]
	}
	return nil
}

// ServerConfig returns a TLS config that serves the current certificate. It requests a client certificate, which only IsPeer verifies.
func (r *Rotator) ServerConfig() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS13, ClientAuth: tls.RequestClientCert, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		if m := r.current.Load(); m != nil {
			return &m.serving, nil
		}
		return nil, errNoCertificate
	}}
}

// PeerConfig returns a TLS config for calling another replica. Both replicas authenticate with the certificate that they share.
func (r *Rotator) PeerConfig() (*tls.Config, error) {
	m := r.current.Load()
	if m == nil {
		return nil, errNoCertificate
	}
	return &tls.Config{MinVersion: tls.VersionTLS13, ServerName: operatorapi.ServerName, RootCAs: m.roots, Certificates: []tls.Certificate{m.serving}}, nil
}

// IsPeer reports whether a connection is from another replica.
func (r *Rotator) IsPeer(state *tls.ConnectionState) bool {
	m := r.current.Load()
	if m == nil || state == nil || len(state.PeerCertificates) == 0 {
		return false
	}
	intermediates := x509.NewCertPool()
	for _, certificate := range state.PeerCertificates[1:] {
		intermediates.AddCert(certificate)
	}
	_, err := state.PeerCertificates[0].Verify(x509.VerifyOptions{
		Intermediates: intermediates,
		DNSName:       operatorapi.ServerName, Roots: m.roots, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	return err == nil
}
