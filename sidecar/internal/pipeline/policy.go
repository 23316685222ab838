package pipeline

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/apitoken"
	"pinfold.dev/pinfold/sidecar/internal/decide"
	"pinfold.dev/pinfold/sidecar/internal/jwtauth"
	"pinfold.dev/pinfold/sidecar/internal/route"
	"pinfold.dev/pinfold/sidecar/internal/s3"
	"pinfold.dev/pinfold/sidecar/internal/session"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/ticket"
)

// Policy is a bundle made ready for use. It never changes, so a request sees one policy throughout.
type Policy struct {
	*Settings

	Bundle *bundle.Bundle
	engine *decide.Engine
	tokens *apitoken.Index
	// tickets is nil while the Gate's ticket keys are missing.
	tickets *ticket.Office
}

// Settings are the part of a Policy that follows from its Gate and secrets alone. Policies share them
// for as long as those stay the same.
type Settings struct {
	Routes *route.Table
	// Buckets are those that S3 clients can reach.
	Buckets map[string]*s3.Bucket

	gate               *bundle.Gate
	secrets            bundle.Secrets
	users              *jwtauth.Verifier
	proxies            []netip.Prefix
	store              store.Store
	ticketKeys, s3Keys *keyring.Ring
	// sessions is nil when the Gate has none.
	sessions *session.Keeper
	// webhooks has no entry for a secret that is missing.
	webhooks       map[bundle.SecretID]webhookSecret
	webhookHeaders []string
}

// Prepare makes a bundle ready for Enforce. Calls must not overlap.
func (p *Pipeline) Prepare(ctx context.Context, b *bundle.Bundle, secrets bundle.Secrets) (*Policy, error) {
	current := cmp.Or(p.policy.Load(), &Policy{})
	policy := &Policy{Settings: current.Settings, Bundle: b, tokens: apitoken.NewIndex(&b.Data)}
	var err error
	if policy.engine, err = decide.New(ctx, b, current.engine); err != nil {
		return nil, err
	}
	if s := policy.Settings; s == nil || !reflect.DeepEqual(s.gate, &b.Data.Gate) || !maps.EqualFunc(s.secrets, secrets, bytes.Equal) {
		// The Gate is copied, so that the Settings do not keep the rest of this bundle in memory.
		if policy.Settings, err = p.prepareSettings(new(b.Data.Gate), secrets); err != nil {
			return nil, err
		}
	}
	if policy.ticketKeys != nil {
		policy.tickets = &ticket.Office{Keys: policy.ticketKeys, Tokens: policy.tokens}
	}
	return policy, nil
}

func (p *Pipeline) prepareSettings(gate *bundle.Gate, secrets bundle.Secrets) (s *Settings, err error) {
	s = &Settings{gate: gate, secrets: secrets, Buckets: s3.Buckets(gate, secrets)}
	if s.Routes, err = route.NewTable(gate); err != nil {
		return nil, err
	}
	for _, text := range gate.TrustedProxies {
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return nil, fmt.Errorf("trusted proxies: %w", err)
		}
		s.proxies = append(s.proxies, prefix)
	}
	s.prepareWebhooks(secrets)
	maxAge := cmp.Or(gate.MaxAge, int64(p.DefaultMaxAge.Seconds()))
	s.users, s.store = jwtauth.NewVerifier(gate, secrets, p.KeySets, maxAge), p.Stores.For(gate, secrets)
	// Without its keys, whatever needs a ticket, a session or S3 credentials is refused.
	s.s3Keys, _ = keyring.Parse(secrets[bundle.GeneratedS3Key])
	s.ticketKeys, _ = keyring.Parse(secrets[gate.TicketKeys])
	if gate.Sessions != nil {
		keys, _ := keyring.Parse(secrets[gate.Sessions.Keys])
		s.sessions = &session.Keeper{Spec: gate.Sessions, Keys: keys, Store: s.store, MaxAge: maxAge, Departures: &p.departures}
	}
	return s, nil
}

func (p *Settings) prepareWebhooks(secrets bundle.Secrets) {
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
	return &Policy{Settings: &Settings{gate: gate, store: p.store}, Bundle: &bundle.Bundle{Revision: p.Bundle.Revision}}
}
