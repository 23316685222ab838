package engine

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"weak"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Loader makes Engines. It compiles a bundle's Rego only if no Engine that is still in use has the same Rego.
// It is safe for concurrent use.
type Loader struct {
	mu       sync.Mutex
	programs []weak.Pointer[program]
}

// Revocations are a bundle's Revocations, merged with the sign-outs that have not reached the bundle yet.
type Revocations interface {
	Lookup(user string) bundle.Revocation
	// Epoch returns a counter that rises after each sign-out that ends API tokens.
	Epoch() uint32
}

// Load returns an Engine for a bundle. The Engine keeps its answers in cache. Newly compiled Rego is first
// tested with one request. If revocations is not nil, Rego reads it in place of the bundle's own Revocations.
func (l *Loader) Load(ctx context.Context, b *bundle.Bundle, cache *Cache, revocations Revocations) (*Engine, error) {
	engine := &Engine{program: l.find(b.Modules), store: newStore(&b.Data, revocations), cache: cache}
	if engine.program != nil {
		return engine, nil
	}
	var err error
	engine.program, err = compile(ctx, b.Modules)
	if err != nil {
		return nil, fmt.Errorf("compiling the bundle's Rego: %w", err)
	}
	decision, err := engine.DecideUncached(ctx, &Input{Principal: &identity.Principal{}})
	if err != nil {
		return nil, fmt.Errorf("trying the bundle's Rego: %w", err)
	}
	if decision.Refusal == nil {
		return nil, errors.New("the bundle's Rego allows a request that has no route and no caller")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.programs = slices.DeleteFunc(l.programs, func(known weak.Pointer[program]) bool { return known.Value() == nil })
	l.programs = append(l.programs, weak.Make(engine.program))
	return engine, nil
}

// find returns a program that was compiled from the same sources and is still in use, or nil.
func (l *Loader) find(sources map[string]string) *program {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, known := range l.programs {
		if p := known.Value(); p != nil && maps.Equal(p.sources, sources) {
			return p
		}
	}
	return nil
}
