package pipeline

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/apitoken"
	"pinfold.dev/pinfold/sidecar/internal/decide"
	"pinfold.dev/pinfold/sidecar/internal/jwtauth"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/session"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/ticket"
)

// Policy is a bundle made ready for use. It never changes, so a request sees one policy throughout.
type Policy struct {
	Bundle *bundle.Bundle
	Routes *route.Table

	gate    *bundle.Gate
	engine  *decide.Engine
	users   *jwtauth.Verifier
	tokens  *apitoken.Index
	proxies []netip.Prefix
	store   store.Store
	// sessions is nil when the Gate has none.
	sessions *session.Keeper
	// tickets is nil while the Gate's ticket keys are missing.
	tickets *ticket.Office
	// webhooks has no entry for a secret that is missing.
	webhooks       map[bundle.SecretID]webhookSecret
	webhookHeaders []string
}

// Prepare makes a bundle ready for Enforce. Calls must not overlap.
func (p *Pipeline) Prepare(ctx context.Context, b *bundle.Bundle, secrets bundle.Secrets) (*Policy, error) {
	gate := &b.Data.Gate
	policy := &Policy{Bundle: b, gate: gate, tokens: apitoken.NewIndex(&b.Data)}
	var previous *decide.Engine
	if current := p.policy.Load(); current != nil {
		previous = current.engine
	}
	var err error
	if policy.engine, err = decide.New(ctx, b, previous); err != nil {
		return nil, err
	}
	if policy.Routes, err = route.NewTable(gate); err != nil {
		return nil, err
	}
	for _, text := range gate.TrustedProxies {
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return nil, fmt.Errorf("trusted proxies: %w", err)
		}
		policy.proxies = append(policy.proxies, prefix)
	}
	if keys, err := keyring.Parse(secrets[gate.TicketKeys]); err == nil {
		policy.tickets = &ticket.Office{Keys: keys, Tokens: policy.tokens}
	}
	policy.prepareWebhooks(secrets)
	maxAge := gate.MaxAge
	if maxAge == 0 {
		maxAge = int64(p.DefaultMaxAge.Seconds())
	}
	policy.users = jwtauth.NewVerifier(gate, secrets, p.KeySets, maxAge)
	policy.store = p.Stores.For(gate, secrets)
	if gate.Sessions != nil {
		// Without keys, whatever needs a session is refused.
		keys, _ := keyring.Parse(secrets[gate.Sessions.Keys])
		policy.sessions = &session.Keeper{Spec: gate.Sessions, Keys: keys, Store: policy.store, MaxAge: maxAge, Trusts: policy.users.Trusts}
	}
	return policy, nil
}

func (p *Policy) prepareWebhooks(secrets bundle.Secrets) {
	p.webhooks = map[bundle.SecretID]webhookSecret{}
	for i := range p.gate.Routes {
		webhook := p.gate.Routes[i].Webhook
		if webhook == nil {
			continue
		}
		if !slices.Contains(p.webhookHeaders, webhook.Header) {
			p.webhookHeaders = append(p.webhookHeaders, webhook.Header)
		}
		if secret, err := keyring.Value(secrets[webhook.Secret]); err == nil {
			p.webhooks[webhook.Secret] = newWebhookSecret(secret)
		}
	}
}

// forSettling returns what a request needs of its policy once it has been forwarded, without the data.
func (p *Policy) forSettling() *Policy {
	gate := &bundle.Gate{Namespace: p.gate.Namespace, Name: p.gate.Name, Shadow: p.gate.Shadow}
	return &Policy{Bundle: &bundle.Bundle{Revision: p.Bundle.Revision}, gate: gate, store: p.store}
}
