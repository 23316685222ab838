// Package decide evaluates a bundle's Rego. It holds none of the rules itself.
package decide

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/topdown"

	"pinfold.dev/pinfold/internal/sandbox"
	"pinfold.dev/pinfold/policy/bundle"
)

// A decision's time budget. The library needs a small part of it: it is there to stop custom Rego.
const (
	baseBudget    = time.Second
	budgetPerItem = 5 * time.Millisecond
	maxBudget     = 8 * time.Second
)

// Engine decides requests under one bundle. It is safe for concurrent use.
type Engine struct {
	program *program
	store   *store
}

// program is compiled Rego, which bundles share for as long as only their data changes.
type program struct {
	sources       map[string]string
	compiler      *ast.Compiler
	queryCompiler ast.QueryCompiler
	query         ast.Body
}

const resultVar = ast.Var("decision")

// New prepares a bundle, and tries it once before it serves. previous may be nil.
func New(ctx context.Context, b *bundle.Bundle, previous *Engine) (*Engine, error) {
	engine := &Engine{store: newStore(&b.Data)}
	if previous != nil && maps.Equal(previous.program.sources, b.Modules) {
		engine.program = previous.program
		return engine, nil
	}
	var err error
	if engine.program, err = compile(b.Modules); err != nil {
		return nil, fmt.Errorf("compiling the bundle's Rego: %w", err)
	}
	switch trial, err := engine.Decide(ctx, &Input{}); {
	case err != nil:
		return nil, fmt.Errorf("trying the bundle's Rego: %w", err)
	case trial.Refusal == nil:
		return nil, errors.New("the bundle's Rego allows a request that has no route and no caller")
	}
	return engine, nil
}

func compile(sources map[string]string) (*program, error) {
	compiler, err := sandbox.Compile(sources)
	if err != nil {
		return nil, err
	}
	p := &program{sources: sources, compiler: compiler, queryCompiler: compiler.QueryCompiler()}
	p.query, err = p.queryCompiler.Compile(ast.MustParseBody(bundle.DecisionQuery + " = " + string(resultVar)))
	return p, err
}

// Decide returns the decision for in. An error must refuse the request; it quotes nothing of it.
func (e *Engine) Decide(ctx context.Context, in *Input) (*Decision, error) {
	reading := &transaction{}
	result, err := e.evaluate(ctx, in, reading)
	if err != nil {
		return nil, err
	}
	decision, err := readDecision(result)
	if err != nil {
		return nil, err
	}
	decision.read, decision.Until = reading.keys, e.store.nextExpiry(reading.keys, in.Now)
	return decision, nil
}

// Upholds reports whether e would repeat a decision of an earlier Engine, given the same Input.
func (e *Engine) Upholds(decision *Decision, earlier *Engine) bool {
	return e.program == earlier.program && !slices.ContainsFunc(decision.read, func(key entryKey) bool {
		is, _ := e.store.entry(key)
		was, _ := earlier.store.entry(key)
		return !reflect.DeepEqual(is, was)
	})
}

func (e *Engine) evaluate(ctx context.Context, in *Input, reading *transaction) (*ast.Term, error) {
	cancel := topdown.NewCancel()
	budget := time.AfterFunc(min(baseBudget+time.Duration(len(in.Facts.Files)+len(in.Facts.Targets))*budgetPerItem, maxBudget), cancel.Cancel)
	defer budget.Stop()
	var result *ast.Term
	err := topdown.NewQuery(e.program.query).
		WithCompiler(e.program.compiler).
		WithQueryCompiler(e.program.queryCompiler).
		WithStore(e.store).
		WithTransaction(reading).
		WithInput(in.term()).
		WithMetrics(metrics.NoOp()).
		WithCancel(cancel).
		// Without this a failing built-in would make a deny rule undefined, and so allow.
		WithStrictBuiltinErrors(true).
		Iter(ctx, func(bindings topdown.QueryResult) error {
			result = bindings[resultVar]
			return nil
		})
	// OPA's messages may quote the request, so only the kind of failure and its place are kept.
	if failure, ok := errors.AsType[*topdown.Error](err); ok {
		if at := failure.Location; at != nil {
			return nil, fmt.Errorf("%s at %s:%d", failure.Code, at.File, at.Row)
		}
		return nil, errors.New(failure.Code)
	}
	return result, err
}
