package engine

import (
	"context"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"

	"pinfold.dev/pinfold/internal/sandbox"
)

// unshared lists the values, readable by custom Rego, that may differ between two requests with the same cached
// answer. The certificate functions are included because they read the clock.
var unshared = []ast.Ref{
	ast.InputRootRef.Append(pathKey), ast.InputRootRef.Append(routeKey), ast.InputRootRef.Append(filesKey),
	ast.NowNanos.Ref(), ast.MustParseRef("crypto.x509"),
}

// stillToAsk drops the views that custom Rego can never deny, and returns the rest for the cache. It returns nil if none is left.
func (e *Engine) stillToAsk(ctx context.Context, shown *shown, in *Input) *shown {
	shown.views = slices.DeleteFunc(shown.views, func(v view) bool { return e.neverDenies(ctx, v.principal, in) })
	if len(shown.views) == 0 {
		return nil
	}
	if !slices.Contains(e.program.customReads, principalKey) {
		// Custom Rego does not read the principals, and they would take most of the cache's memory.
		for i := range shown.views {
			shown.views[i].principal = nil
		}
	}
	return shown
}

// neverDenies reports whether custom Rego allows this request without reading anything in unshared. If so,
// custom Rego would take the same steps for every request that shares the cached answer.
//
// Partial evaluation would prove this for more rules, but it can miss an error that a real path would cause.
func (e *Engine) neverDenies(ctx context.Context, principal *ast.Term, in *Input) bool {
	input := ast.ObjectTerm(ast.Item(methodKey, ast.StringTerm(in.Method)), ast.Item(principalKey, principal), ast.Item(targetsKey, customTargets(in)))
	var steps stepTracer
	// With indexing, OPA would skip rules on the basis of unshared input, and the tracer would not see those reads.
	probe := e.program.newQuery(customQuery, input, e.store, &transaction{}).WithIndexing(false).WithQueryTracer(&steps)
	denials, err := run(ctx, probe, in.budget())
	return err == nil && !steps.readUnshared && isEmptySet(denials)
}

// stepTracer sees each expression before OPA evaluates it, and records whether any expression may read a value in unshared.
type stepTracer struct{ readUnshared bool }

func (*stepTracer) Enabled() bool { return true }

func (*stepTracer) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (t *stepTracer) TraceEvent(event topdown.Event) {
	if expression, isExpression := event.Node.(*ast.Expr); isExpression && !t.readUnshared {
		t.readUnshared = sandbox.MayRefer(expression, unshared...)
	}
}
