package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/util/keyutil"
)

const (
	caCertKey = "ca.crt"
	caKeyKey  = "ca.key"

	// Each certificate is renewed when half of its life is left.
	caLifetime      = 10 * 365 * 24 * time.Hour
	servingLifetime = 90 * 24 * time.Hour
	// backdating allows for clocks that are behind.
	backdating = time.Hour
)

// renew returns new entries for the Secret, or nil if the current entries are still good.
//
// A renewed CA keeps its key. A pod gets the CA's certificate when the pod is created, and so trusts the operator for at least five years.
func renew(entries map[string][]byte, names []string, now time.Time) (map[string][]byte, error) {
	ca, caErr := tls.X509KeyPair(entries[caCertKey], entries[caKeyKey])
	serving, servingErr := tls.X509KeyPair(entries[corev1.TLSCertKey], entries[corev1.TLSPrivateKeyKey])
	caGood := caErr == nil && ca.Leaf.NotAfter.Sub(now) > caLifetime/2
	if caGood && servingErr == nil && serving.Leaf.NotAfter.Sub(now) > servingLifetime/2 &&
		slices.Equal(serving.Leaf.DNSNames, names) && serving.Leaf.CheckSignatureFrom(ca.Leaf) == nil {
		return nil, nil //nolint:nilnil // Nothing is to be stored.
	}
	var err error
	if !caGood {
		ca, err = issue(&x509.Certificate{
			Subject: pkix.Name{CommonName: "Pinfold operator CA"}, NotBefore: now.Add(-backdating), NotAfter: now.Add(caLifetime),
			IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
		}, ca.PrivateKey, nil)
		if err != nil {
			return nil, fmt.Errorf("making the authority: %w", err)
		}
	}
	serving, err = issue(&x509.Certificate{
		Subject: pkix.Name{CommonName: names[0]}, DNSNames: names, NotBefore: now.Add(-backdating), NotAfter: now.Add(servingLifetime),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}, nil, &ca)
	if err != nil {
		return nil, fmt.Errorf("making the certificate: %w", err)
	}
	renewed := map[string][]byte{caCertKey: encode(ca), corev1.TLSCertKey: encode(serving)}
	renewed[caKeyKey], err = keyutil.MarshalPrivateKeyToPEM(ca.PrivateKey)
	if err != nil {
		return nil, err
	}
	renewed[corev1.TLSPrivateKeyKey], err = keyutil.MarshalPrivateKeyToPEM(serving.PrivateKey)
	return renewed, err
}

// issue makes a certificate for key, or for a new key if key is nil. With a nil issuer, the certificate is self-signed.
func issue(template *x509.Certificate, key crypto.PrivateKey, issuer *tls.Certificate) (tls.Certificate, error) {
	signer, hasKey := key.(crypto.Signer)
	if !hasKey {
		var err error
		signer, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			return tls.Certificate{}, err
		}
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: signer}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, signer.Public(), issuer.PrivateKey)
	if err != nil {
		return tls.Certificate{}, err
	}
	leaf, err := x509.ParseCertificate(der)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: signer, Leaf: leaf}, err
}

func encode(certificate tls.Certificate) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]})
}
