// Package oidc signs users in through OpenID providers, rechecks their sessions with those providers, and serves the providers'
// back-channel logouts.
package oidc

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

const (
	// callTimeout bounds all of one request's calls to a provider. It is shorter than Envoy's ext_authz timeout.
	callTimeout = 6 * time.Second
	// metadataLifetime is how long a provider's endpoints are used before they are fetched again.
	metadataLifetime = 5 * time.Minute
)

// Verifier checks the signatures of a Gate's issuers, and maps their claims to users.
type Verifier interface {
	// SignedBy returns a JWT's claims if the JWT's iss and signature both match issuer. It checks nothing else, not even the expiry.
	SignedBy(ctx context.Context, issuer *bundle.Issuer, jwt string) (*jsontree.Node, error)
	// Describe maps claims to a Principal. The Subject is empty if the claims name no user that the issuer may assert.
	Describe(issuer *bundle.Issuer, claims provider.Claims) *identity.Principal
}

// Providers holds an OAuth client for each issuer through which a Gate signs users in.
type Providers struct {
	lastSlot atomic.Uint64

	env     *feature.Env
	clients []*client
	// keys holds the Gate's session keys, which also encrypt sign-in attempts and provider tokens. It is nil while the keys' Secret is missing.
	keys *keyring.Ring
}

// client is Pinfold's OAuth client at one provider.
type client struct {
	issuer   *bundle.Issuer
	verifier Verifier
	http     *http.Client
	// secret is the client secret. It is empty if the client is public, or if the Kubernetes Secret is missing.
	secret   string
	metadata atomic.Pointer[metadata]
	// secretInForm is set once the provider has refused the secret in the Authorization header, and taken it in the form.
	secretInForm atomic.Bool
}

type metadata struct {
	*provider.Metadata

	fetched time.Time
}

// New returns a Gate's Providers. It makes no network calls.
func New(env *feature.Env, verifier Verifier) *Providers {
	p := &Providers{env: env}
	if env.Gate.Sessions == nil {
		return p
	}
	p.keys, _ = keyring.Parse(env.Secrets[env.Gate.Sessions.Keys])
	for i := range env.Gate.Issuers {
		if issuer := &env.Gate.Issuers[i]; issuer.Login != nil {
			secret, _ := keyring.Value(env.Secrets[issuer.Login.ClientSecret])
			p.clients = append(p.clients, &client{issuer: issuer, verifier: verifier, secret: string(secret), http: provider.Client(provider.Authority(issuer, env.Secrets))})
		}
	}
	return p
}

// Feature returns the feature that serves the sign-in callback and back-channel logouts.
func (p *Providers) Feature(sessions feature.Sessions) feature.Feature {
	if p.clients == nil {
		return feature.Feature{}
	}
	e := endpoints{p, sessions}
	return feature.Feature{
		Secrets: feature.Secrets{Cookie: func(name string) bool { return strings.HasPrefix(name, attemptCookie) }},
		Handlers: map[string]feature.Handler{
			bundle.CallbackRoute:          {Serve: e.callback},
			bundle.BackChannelLogoutRoute: {Serve: e.backChannelLogout},
		},
	}
}

type endpoints struct {
	*Providers

	sessions feature.Sessions
}

// client returns the client for the issuer with the given ID, or nil.
func (p *Providers) client(id string) *client {
	if i := slices.IndexFunc(p.clients, func(c *client) bool { return c.issuer.ID() == id }); i >= 0 {
		return p.clients[i]
	}
	return nil
}

// discover returns the provider's endpoints, and caches them. During an outage it keeps returning the cached endpoints.
func (c *client) discover(ctx context.Context) (*provider.Metadata, error) {
	known := c.metadata.Load()
	if known != nil && time.Since(known.fetched) < metadataLifetime {
		return known.Metadata, nil
	}
	fresh, err := provider.Discover(ctx, c.http, c.issuer.Issuer)
	if err == nil {
		err = errors.Join(fresh.Check(fresh.Authorization), fresh.Check(fresh.Token))
	}
	switch {
	case err != nil && known == nil:
		return nil, fmt.Errorf("discovery: %w", err)
	case err != nil:
		fresh = known.Metadata
	}
	c.metadata.Store(&metadata{fresh, time.Now()})
	return fresh, nil
}
