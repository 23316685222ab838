package pipeline

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"reflect"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// Prepare makes a bundle ready for Enforce. Calls must not overlap.
func (p *Pipeline) Prepare(ctx context.Context, b *bundle.Bundle, secrets bundle.Secrets) (*feature.Policy, error) {
	engine, err := p.Loader.Load(ctx, b, p.Cache, p.SignOuts)
	if err != nil {
		return nil, err
	}
	policy := &feature.Policy{Revision: b.Revision, Data: &b.Data, Passwords: secrets}
	secrets = maps.Clone(secrets)
	maps.DeleteFunc(secrets, func(id bundle.SecretID, _ []byte) bool {
		_, isPassword := id.PasswordUser()
		return isPassword
	})
	current := p.Policy()
	if current != nil && reflect.DeepEqual(current.Gate, &b.Data.Gate) && maps.EqualFunc(current.Secrets, secrets, bytes.Equal) {
		policy.Env = current.Env
		policy.Features = current.Features
	} else {
		// The Gate is copied, so that the Env does not keep the rest of this bundle in memory.
		policy.Env, err = p.newEnv(new(b.Data.Gate), secrets)
		if err != nil {
			return nil, err
		}
		policy.Features = feature.Combine(policy.Routes, p.Features(policy.Env))
	}
	policy.Authorizer = &authz.Authorizer{Engine: engine, Data: policy.Data, Validators: policy.Features.Validators, Revocation: p.SignOuts.Lookup}
	return policy, nil
}

func (p *Pipeline) newEnv(gate *bundle.Gate, secrets bundle.Secrets) (*feature.Env, error) {
	routes, err := route.NewTable(gate)
	if err != nil {
		return nil, err
	}
	env := &feature.Env{Services: p.Services, Gate: gate, Secrets: secrets, Routes: routes, MaxAge: cmp.Or(gate.MaxAge, int64(p.DefaultMaxAge.Seconds()))}
	for _, text := range gate.TrustedProxies {
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return nil, fmt.Errorf("trusted proxies: %w", err)
		}
		env.Proxies = append(env.Proxies, prefix)
	}
	if err := forward.PrepareHeaders(env); err != nil {
		return nil, err
	}
	env.Store = p.Stores.For(gate, secrets)
	return env, nil
}

// Enforce puts a policy in force. With a nil policy, every request is refused. Calls must not overlap.
func (p *Pipeline) Enforce(policy *feature.Policy) {
	if policy != nil {
		policy.Features.Activate(policy.Data)
		p.SignOuts.SetPolicy(policy.Data.Revocations)
	}
	p.policy.Store(policy)
	p.Streams.Changed()
	p.Writer.Enforced(policy)
}

// Policy returns the policy in force, or nil.
func (p *Pipeline) Policy() *feature.Policy {
	return p.policy.Load()
}
