package engine

import (
	"context"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"

	"pinfold.dev/pinfold/internal/sandbox"
)

// unshared is all that custom Rego can read and that may differ between two requests with one cached answer.
// The functions on certificates read the clock.
var unshared = []ast.Ref{
	ast.InputRootRef.Append(pathKey), ast.InputRootRef.Append(routeKey), ast.InputRootRef.Append(filesKey),
	ast.NowNanos.Ref(), ast.MustParseRef("crypto.x509"),
}

// stillToAsk returns what an answer must keep for custom Rego, which is nil if that need not be asked again.
func (e *Engine) stillToAsk(ctx context.Context, shown *shown, in *Input) *shown {
	shown.views = slices.DeleteFunc(shown.views, func(v view) bool { return e.neverDenies(ctx, v.principal, in) })
	if len(shown.views) == 0 {
		return nil
	}
	if !slices.Contains(e.program.customReads, principalKey) {
		// The principals would be most of what the cache keeps.
		for i := range shown.views {
			shown.views[i].principal = nil
		}
	}
	return shown
}

// neverDenies reports whether custom Rego denies nothing without coming to an expression that reads anything
// unshared. It would then take the same steps for each request that shares the answer.
//
// Partial evaluation would say so of more rules, but it passes over an error that a real path would cause.
func (e *Engine) neverDenies(ctx context.Context, principal *ast.Term, in *Input) bool {
	input := ast.ObjectTerm(ast.Item(methodKey, ast.StringTerm(in.Method)), ast.Item(principalKey, principal), ast.Item(targetsKey, customTargets(in)))
	var steps stepTracer
	// An index would pass rules over by what is unshared, unseen by the tracer.
	probe := e.program.newQuery(customQuery, input, e.store, &transaction{}).WithIndexing(false).WithQueryTracer(&steps)
	denials, err := run(ctx, probe, in.budget())
	return err == nil && !steps.readUnshared && isEmptySet(denials)
}

// stepTracer is shown each expression before it is evaluated.
type stepTracer struct{ readUnshared bool }

func (*stepTracer) Enabled() bool { return true }

func (*stepTracer) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (t *stepTracer) TraceEvent(event topdown.Event) {
	if expression, isExpression := event.Node.(*ast.Expr); isExpression && !t.readUnshared {
		t.readUnshared = sandbox.MayRefer(expression, unshared...)
	}
}
