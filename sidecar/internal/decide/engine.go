// Package decide evaluates a bundle's Rego, and remembers its answers for as long as they hold. It has
// none of the rules itself.
package decide

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/open-policy-agent/opa/v1/ast"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Engine decides requests under one bundle. It is safe for concurrent use.
type Engine struct {
	program *program
	store   *store
}

// New prepares a bundle, and tries it once before it serves. previous may be nil.
func New(ctx context.Context, b *bundle.Bundle, previous *Engine) (*Engine, error) {
	engine := &Engine{store: newStore(&b.Data)}
	if previous != nil && maps.Equal(previous.program.sources, b.Modules) {
		engine.program = previous.program
		return engine, nil
	}
	var err error
	if engine.program, err = compile(ctx, b.Modules); err != nil {
		return nil, fmt.Errorf("compiling the bundle's Rego: %w", err)
	}
	switch trial, err := engine.DecideAfresh(ctx, &Input{}); {
	case err != nil:
		return nil, fmt.Errorf("trying the bundle's Rego: %w", err)
	case trial.Refusal == nil:
		return nil, errors.New("the bundle's Rego allows a request that has no route and no caller")
	}
	return engine, nil
}

// Decide returns what DecideAfresh would. The Decision may be shared, and must not be changed.
//
// The library's part comes from the cache where it can. Custom Rego may read anything, the clock too,
// so it is asked every time.
func (e *Engine) Decide(ctx context.Context, in *Input) (*Decision, error) {
	c, err := e.coarsen(ctx, in)
	if err != nil {
		return nil, err
	}
	found, err := e.cached(ctx, decisionQuery, &c.Input)
	if err != nil {
		return nil, err
	}
	if shown := found.decision.shownToCustom; shown != nil {
		denials, err := e.program.evaluate(ctx, customQuery, c.customInput(shown, in), e.store, &transaction{}, in.budget())
		if err != nil {
			return nil, err
		}
		if none, isSet := as[ast.Set](value{denials}); !isSet || none.Len() > 0 {
			return e.DecideAfresh(ctx, in)
		}
	}
	return c.refine(found.decision), nil
}

// DecideAfresh asks Rego about the request as it is. An error must refuse the request; it quotes nothing of it.
func (e *Engine) DecideAfresh(ctx context.Context, in *Input) (*Decision, error) {
	fresh, err := e.ask(ctx, decisionQuery, in)
	if err != nil {
		return nil, err
	}
	return fresh.decision, nil
}

// HeldRoots returns a caller's roots in each of some buckets where they hold any.
func (e *Engine) HeldRoots(ctx context.Context, caller *identity.Principal, buckets []string, now int64) (map[string][]string, error) {
	in := &Input{Now: now, Principal: *caller}
	for _, bucket := range buckets {
		in.Facts.Files = append(in.Facts.Files, facts.File{Bucket: bucket})
	}
	result, err := e.program.evaluate(ctx, heldQuery, in.term(), e.store, &transaction{}, in.budget())
	held := map[string][]string{}
	for _, bucket := range buckets {
		if roots := items(value{result}.get(bucket), value.text); roots != nil {
			held[bucket] = roots
		}
	}
	return held, err
}

func (e *Engine) ask(ctx context.Context, q query, in *Input) (*answered, error) {
	txn := &transaction{}
	result, err := e.program.evaluate(ctx, q, in.term(), e.store, txn, in.budget())
	if err != nil {
		return nil, err
	}
	a := &answered{from: in.Now}
	a.read, a.until = txn.summary(in.Now)
	a.checked.Store(e.store.id)
	switch {
	case result == nil:
		return nil, errors.New("the bundle's Rego has no answer")
	case q == rootsQuery:
		a.roots = readRoots(result)
	default:
		if a.decision, err = readDecision(result); err != nil {
			return nil, err
		}
		a.decision.Until = a.until
	}
	return a, nil
}
