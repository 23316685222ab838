package store

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
)

var errNoRedisKeys = errors.New("a Secret that store.redis names is missing, or cannot be used")

// RedisOptions say how to reach a server, and are comparable with ==. The fields without a comment are described in bundle.Redis.
type RedisOptions struct {
	// Scope is NAMESPACE/GATE, and becomes part of every key.
	Scope              string
	Address            string
	Database           int
	Username, Password string
	TLS                bool
	// CA holds the authorities that verify the server, in PEM. If it is empty, the system's roots are used.
	CA, ServerName string
	// Certificate and Key are the client certificate and its private key, in PEM.
	Certificate, Key string

	MasterName, SentinelUsername, SentinelPassword string
	Cluster                                        bool
	OtherAddresses                                 string
}

func redisOptions(scope string, spec *bundle.Redis, secrets bundle.Secrets) (options RedisOptions, err error) {
	secret := func(id bundle.SecretID) string {
		value, missing := keyring.Value(secrets[id])
		if id != "" && missing != nil {
			err = errNoRedisKeys
		}
		return string(value)
	}
	options = RedisOptions{
		Scope: scope, Address: spec.Address, Database: spec.Database, Username: spec.Username, Password: secret(spec.Password),
		TLS: spec.TLS, CA: secret(spec.CA), ServerName: spec.ServerName, Certificate: secret(spec.Certificate), Key: secret(spec.Key),
		MasterName: spec.MasterName, SentinelUsername: spec.SentinelUsername, SentinelPassword: secret(spec.SentinelPassword),
		Cluster: spec.Cluster, OtherAddresses: spec.OtherAddresses,
	}
	return options, err
}

// prefix returns the start of every Redis key. In a cluster, its braces keep a Gate's keys in one slot, as the scripts require.
func (o RedisOptions) prefix() string {
	if o.Cluster {
		return fmt.Sprintf("pinfold:v%d:{%s}:", formatVersion, o.Scope)
	}
	return fmt.Sprintf("pinfold:v%d:%s:", formatVersion, o.Scope)
}

// tlsConfig returns the TLS settings for both servers and Sentinels, or nil for plain TCP.
func (o RedisOptions) tlsConfig() (config *tls.Config, err error) {
	if !o.TLS {
		return config, nil
	}
	config = &tls.Config{MinVersion: tls.VersionTLS12, ServerName: o.ServerName}
	if o.CA != "" {
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM([]byte(o.CA)) {
			return nil, errors.New("the CA of Redis has no certificate in PEM")
		}
	}
	if o.Certificate != "" {
		pair, err := tls.X509KeyPair([]byte(o.Certificate), []byte(o.Key))
		if err != nil {
			return nil, errors.New("the client certificate for Redis and its key are not a pair in PEM")
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
