package engine

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/topdown"

	"pinfold.dev/pinfold/internal/sandbox"
	"pinfold.dev/pinfold/policy/bundle"
)

type query uint32

const (
	decisionQuery query = iota
	rootsQuery
	heldQuery
	targetsQuery
	explanationQuery
	customQuery
	rulesQuery
	givingQuery
	meQuery
)

var queries = [...]string{
	decisionQuery:    bundle.DecisionQuery,
	rootsQuery:       "data.pinfold.files.roots",
	heldQuery:        "data.pinfold.files.held_roots",
	targetsQuery:     "equal([data.pinfold.scope.targeted, data.pinfold.scope.targets_allowed], [true, true])",
	explanationQuery: "data.pinfold.authz.explanation",
	customQuery:      "data.pinfold.custom.deny",
	givingQuery:      "data.pinfold.files.giving",
	meQuery:          "data.pinfold.authz.me",
	rulesQuery:       "{match: route.rule | some match, route in data.pinfold.routes}",
}

const resultVar = ast.Var("result")

// program is compiled Rego. Bundles that differ only in their data share one program.
type program struct {
	// id is unique among the programs in the process.
	id       uint32
	sources  map[string]string
	compiler *ast.Compiler
	prepared [len(queries)]struct {
		compiler ast.QueryCompiler
		body     ast.Body
	}
	// sameRule maps each route to the first route with an equal rule, so that such routes share cached answers.
	sameRule map[string]string
	// customReads are the input fields that custom Rego may read.
	customReads []*ast.Term
}

var programIDs atomic.Uint32

func compile(ctx context.Context, sources map[string]string) (p *program, err error) {
	p = &program{id: programIDs.Add(1), sources: sources, sameRule: map[string]string{}}
	p.compiler, err = sandbox.Compile(sources)
	if err != nil {
		return nil, err
	}
	p.customReads = customReads(p.compiler)
	for q, text := range queries {
		prepared := &p.prepared[q]
		prepared.compiler = p.compiler.QueryCompiler()
		prepared.body, err = prepared.compiler.Compile(ast.MustParseBody(string(resultVar) + " = " + text))
		if err != nil {
			return nil, err
		}
	}
	empty := inmem.New()
	return p, storage.Txn(ctx, empty, storage.TransactionParams{}, func(txn storage.Transaction) error {
		result, err := p.evaluate(ctx, rulesQuery, nil, empty, txn, maxBudget)
		if rules, ok := as[ast.Object](value{result}); ok {
			first := map[string]string{}
			rules.Foreach(func(key, rule *ast.Term) {
				match := value{key}.text()
				text := rule.String()
				if first[text] == "" {
					first[text] = match
				}
				p.sameRule[match] = first[text]
			})
		}
		return err
	})
}

// evaluateApart runs evaluate on a new goroutine. Evaluation recurses deeply, and each of the gRPC server's
// long-lived workers would otherwise keep a stack of that size.
func (p *program) evaluateApart(ctx context.Context, q query, input *ast.Term, data storage.Store, txn storage.Transaction, budget time.Duration) (result *ast.Term, err error) {
	var evaluation sync.WaitGroup
	evaluation.Go(func() {
		defer func() {
			if failure := recover(); failure != nil {
				err = fmt.Errorf("panic: %T\n%s", failure, debug.Stack())
			}
		}()
		result, err = p.evaluate(ctx, q, input, data, txn, budget)
	})
	evaluation.Wait()
	return result, err
}

// evaluate runs one of the prepared queries. It returns nil if the result is undefined.
func (p *program) evaluate(ctx context.Context, q query, input *ast.Term, data storage.Store, txn storage.Transaction, budget time.Duration) (*ast.Term, error) {
	return run(ctx, p.newQuery(q, input, data, txn), budget)
}

func (p *program) newQuery(q query, input *ast.Term, data storage.Store, txn storage.Transaction) *topdown.Query {
	return topdown.NewQuery(p.prepared[q].body).
		WithCompiler(p.compiler).
		WithQueryCompiler(p.prepared[q].compiler).
		WithStore(data).
		WithTransaction(txn).
		WithInput(input).
		WithMetrics(metrics.NoOp()).
		// Without strict errors, a failing built-in would make a deny rule undefined, which would allow the request.
		WithStrictBuiltinErrors(true)
}

func run(ctx context.Context, q *topdown.Query, budget time.Duration) (*ast.Term, error) {
	cancel := topdown.NewCancel()
	defer time.AfterFunc(budget, cancel.Cancel).Stop()
	var result *ast.Term
	err := q.WithCancel(cancel).Iter(ctx, func(bindings topdown.QueryResult) error {
		result = bindings[resultVar]
		return nil
	})
	// OPA's messages may quote the request, so keep only the error's code and its location in the Rego source.
	if failure, ok := errors.AsType[*topdown.Error](err); ok {
		if at := failure.Location; at != nil {
			return nil, fmt.Errorf("%s at %s:%d", failure.Code, at.File, at.Row)
		}
		return nil, errors.New(failure.Code)
	}
	return result, err
}
