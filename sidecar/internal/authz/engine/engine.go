// Package engine evaluates a bundle's Rego, and caches each answer for as long as it stays valid. It contains no access rules.
package engine

import (
	"context"
	"errors"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Engine decides requests under one policy bundle. It is safe for concurrent use.
type Engine struct {
	program *program
	store   *store
	cache   *Cache
}

// Decide returns the same Decision as DecideUncached, using the cache. The Decision may be shared, and must not be changed.
//
// Only the Rego library's answer is cached. Custom Rego runs for every request, unless neverDenies has shown
// that custom Rego allows all requests that share the cached answer.
func (e *Engine) Decide(ctx context.Context, in *Input) (*Decision, error) {
	n, err := e.normalize(ctx, in)
	if err != nil {
		return nil, err
	}
	found, err := e.cached(ctx, decisionQuery, &n.Input)
	if err != nil {
		return nil, err
	}
	if found.decision.thisPathOnly {
		return e.DecideUncached(ctx, in)
	}
	if shown := found.decision.shownToCustom; shown != nil {
		for _, view := range shown.views {
			denials, err := e.program.evaluate(ctx, customQuery, e.program.customInput(&n, shown, view, in), e.store, &transaction{}, in.budget())
			if err != nil {
				return nil, err
			}
			if !isEmptySet(denials) {
				return e.DecideUncached(ctx, in)
			}
		}
	}
	return n.expand(found.decision), nil
}

// DecideUncached asks Rego about the unnormalized request. On an error, refuse the request. Errors never quote the request.
func (e *Engine) DecideUncached(ctx context.Context, in *Input) (*Decision, error) {
	fresh, err := e.ask(ctx, decisionQuery, in.encode(nil), in.Now, in.budget())
	if err != nil {
		return nil, err
	}
	return fresh.decision, nil
}

// HeldRoots returns the caller's roots in each of the buckets. It leaves out a bucket in which the caller has none.
func (e *Engine) HeldRoots(ctx context.Context, caller *identity.Principal, buckets []string, now int64) (map[string][]string, error) {
	in := &Input{Now: now, Principal: caller}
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

// ReachesTargets reports whether the caller is an agency token that may act on all the input's targets, whatever the route.
func (e *Engine) ReachesTargets(ctx context.Context, in *Input) (bool, error) {
	result, err := e.program.evaluate(ctx, targetsQuery, in.term(), e.store, &transaction{}, in.budget())
	return value{result}.isTrue(), err
}

func (e *Engine) ask(ctx context.Context, q query, input encoder, now int64, budget time.Duration) (*cacheEntry, error) {
	txn := &transaction{}
	version := e.store.version()
	result, err := e.program.evaluateApart(ctx, q, input.term(now), e.store, txn, budget)
	if err != nil {
		return nil, err
	}
	if result == nil {
		return nil, errors.New("the bundle's Rego has no answer")
	}
	entry := &cacheEntry{from: now}
	entry.read, entry.until = txn.summary(now)
	entry.checked.Store(version)
	if q == rootsQuery {
		entry.roots = readRoots(result)
		return entry, nil
	}
	entry.decision, err = readDecision(result)
	if err != nil {
		return nil, err
	}
	entry.decision.Until = entry.until
	return entry, nil
}
