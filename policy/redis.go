package policy

import (
	"crypto/tls"
	"errors"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

func (g *gateCompiler) compileRedis(at field) {
	spec := g.spec.Store.Redis
	if spec == nil {
		return
	}
	redis := &bundle.Redis{Database: int(spec.Database), Username: spec.Username, TLS: spec.TLS != nil}
	others := g.compileDiscovery(at, redis)
	// Copy the addresses only if they are valid. An invalid address may contain a password, which must stay out of the bundle.
	if at.valid() {
		redis.Address = spec.Address
		redis.OtherAddresses = strings.Join(sortedStrings(others), " ")
	}
	redis.Password = g.useSecret(at.child("passwordSecretRef"), spec.PasswordSecretRef, oneValue)
	if spec.TLS != nil {
		redis.ServerName = spec.TLS.ServerName
		redis.CA = g.useSecret(at.child("tls.caSecretRef"), spec.TLS.CASecretRef, certificates)
		g.compileClientCertificate(at.child("tls"), redis)
	}
	g.config.Redis = redis
}

// compileClientCertificate compiles the TLS client certificate that a sidecar presents to Redis, and the certificate's key.
func (g *gateCompiler) compileClientCertificate(at field, redis *bundle.Redis) {
	switch spec := g.spec.Store.Redis.TLS; {
	case spec.CertificateSecretRef != nil && spec.KeySecretRef != nil:
		redis.Certificate = g.useSecret(at.child("certificateSecretRef"), spec.CertificateSecretRef, clientCertificate)
		redis.Key = g.useSecret(at.child("keySecretRef"), spec.KeySecretRef, privateKeyOf(g.secrets[redis.Certificate]))
	case spec.CertificateSecretRef != nil:
		at.child("keySecretRef").invalid("", "is missing: name the private key of certificateSecretRef")
	case spec.KeySecretRef != nil:
		at.child("certificateSecretRef").invalid("", "is missing: name the certificate of keySecretRef")
	}
}

func clientCertificate(entry []byte) error {
	if certificates(entry) != nil {
		return errors.New("has no certificate: put the client's in it, in PEM")
	}
	return nil
}

// privateKeyOf returns a secretFormat that accepts only the certificate's private key. If certificate is nil, the format accepts any value.
func privateKeyOf(certificate []byte) secretFormat {
	if certificate == nil {
		return oneValue
	}
	return func(entry []byte) error {
		if _, err := tls.X509KeyPair(certificate, entry); err != nil {
			return errors.New("is not the private key of certificateSecretRef: put that in it, in PEM and without a passphrase")
		}
		return nil
	}
}

// compileDiscovery compiles how a sidecar finds the Redis primary: through Sentinel or in a cluster. It returns the spec's otherAddresses.
func (g *gateCompiler) compileDiscovery(at field, redis *bundle.Redis) []v1alpha1.RedisAddress {
	switch spec := g.spec.Store.Redis; {
	case spec.Sentinel != nil && spec.Cluster != nil:
		at.child("cluster").invalid("", "has no Sentinel: keep one of cluster and sentinel")
	case spec.Cluster != nil && spec.Database != 0:
		at.child("database").invalid("", "is always 0 in a cluster: remove it")
	case spec.Cluster != nil:
		redis.Cluster = true
		return spec.Cluster.OtherAddresses
	case spec.Sentinel != nil:
		redis.MasterName = string(spec.Sentinel.MasterName)
		redis.SentinelUsername = spec.Sentinel.Username
		redis.SentinelPassword = g.useSecret(at.child("sentinel.passwordSecretRef"), spec.Sentinel.PasswordSecretRef, oneValue)
		return spec.Sentinel.OtherAddresses
	}
	return nil
}

// checkRedisIsSet reports which features fail or weaken because a Gate in a Kubernetes cluster has no Redis.
func (g *gateCompiler) checkRedisIsSet(at field) {
	if !g.ns.objects.InCluster || g.spec.Store.Redis != nil {
		return
	}
	switch at := at.child("store.redis"); {
	case g.sessions() != nil || slices.ContainsFunc(g.spec.Routes, func(route v1alpha1.Route) bool { return route.Once != "" }):
		at.unresolved("", "is missing, so signing in, sessions and once answer 503, and limits count in each pod apart: name a Redis or Valkey server")
	case g.spec.SelfService != nil && g.spec.SelfService.Admin != nil:
		at.warn("", "is missing, so the audit history answers 503, and limits count in each pod apart: name a Redis or Valkey server")
	case len(g.spec.Limits) > 0:
		at.warn("", "is missing, so limits count in each pod apart: name a Redis or Valkey server to share them")
	}
}
