// Package oidc signs people in through OpenID providers, asks those about their sessions again, and takes their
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

	"golang.org/x/oauth2"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

const (
	// callTimeout bounds a request's calls to a provider. Envoy waits longer.
	callTimeout = 6 * time.Second
	// metadataLifetime is how long a provider's endpoints are used before they are fetched again.
	metadataLifetime = 5 * time.Minute
)

// Verifier knows the keys and claims of a Gate's issuers.
type Verifier interface {
	// SignedBy returns the claims of a JWT that names an issuer and has its signature. It checks nothing else.
	SignedBy(ctx context.Context, issuer *bundle.Issuer, jwt string) (*jsontree.Node, error)
	// Describe returns whom claims describe. The Subject is empty if they name nobody whom the issuer may speak for.
	Describe(issuer *bundle.Issuer, claims provider.Claims) *identity.Principal
}

// Providers are those of a Gate's issuers that have a login.
type Providers struct {
	lastSlot atomic.Uint64

	env     *feature.Env
	clients []*client
	// keys are the sessions', and nil while those are missing.
	keys *keyring.Ring
}

// client is Pinfold at one provider.
type client struct {
	issuer   *bundle.Issuer
	verifier Verifier
	http     *http.Client
	// secret is empty for a public client, and while its Secret is missing.
	secret   string
	metadata atomic.Pointer[metadata]
}

type metadata struct {
	*provider.Metadata

	fetched time.Time
}

// New prepares a Gate's providers. It calls none.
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

// Feature returns the feature.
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

// client returns that of an issuer's ID, or nil.
func (p *Providers) client(id string) *client {
	if i := slices.IndexFunc(p.clients, func(c *client) bool { return c.issuer.ID() == id }); i >= 0 {
		return p.clients[i]
	}
	return nil
}

// discover returns the provider's endpoints. The last good ones outlast an outage.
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

// config returns the client's settings, and a context that has the library use its authority.
func (c *client) config(ctx context.Context, origin string) (context.Context, *oauth2.Config, error) {
	login := c.issuer.Login
	if login.ClientSecret != "" && c.secret == "" {
		return ctx, nil, errors.New("the Secret that clientSecretRef names is missing")
	}
	found, err := c.discover(ctx)
	if err != nil {
		return ctx, nil, err
	}
	// Left to find out, the library would send a code twice.
	style := oauth2.AuthStyleInHeader
	if c.secret == "" || slices.Contains(found.AuthMethods, "client_secret_post") && !slices.Contains(found.AuthMethods, "client_secret_basic") {
		style = oauth2.AuthStyleInParams
	}
	return context.WithValue(ctx, oauth2.HTTPClient, c.http), &oauth2.Config{
		ClientID: login.ClientID, ClientSecret: c.secret, Scopes: login.Scopes, RedirectURL: origin + "/_pinfold/callback",
		Endpoint: oauth2.Endpoint{AuthURL: found.Authorization, TokenURL: found.Token, AuthStyle: style},
	}, nil
}
