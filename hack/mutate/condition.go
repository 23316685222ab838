package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// condition is an expression in the body of a rule, an else branch, a comprehension or an every.
type condition struct {
	file string
	// index is its place among the expressions of its file.
	index int
	expr  *ast.Expr
}

// fate is what came of changing a condition.
type fate int

const (
	survived fate = iota
	caughtRemoved
	// caughtNegated is for a condition that the library does not compile without.
	caughtNegated
	// binding is for a := or a some that the library does not compile without. It has no negation.
	binding
)

// conditions returns those outside the tests, by file.
func (l library) conditions() []condition {
	var all []condition
	for _, file := range slices.Sorted(maps.Keys(l.modules)) {
		if strings.HasSuffix(file, "_test.rego") {
			continue
		}
		for i, expr := range expressions(l.modules[file]) {
			all = append(all, condition{file, i, expr})
		}
	}
	return all
}

// expressions leaves out the true that stands for the body of a rule without one.
func expressions(module *ast.Module) (all []*ast.Expr) {
	ast.WalkExprs(module, func(expr *ast.Expr) bool {
		if term, isTerm := expr.Terms.(*ast.Term); !isTerm || !term.Equal(ast.BooleanTerm(true)) {
			all = append(all, expr)
		}
		return false
	})
	return all
}

func (l library) try(ctx context.Context, c condition) (fate, error) {
	caught := caughtRemoved
	err := l.changed(c, remove).test(ctx)
	if _, broken := errors.AsType[ast.Errors](err); broken {
		if c.expr.IsAssignment() || c.expr.IsSome() {
			return binding, nil
		}
		caught = caughtNegated
		err = l.changed(c, negate).test(ctx)
	}
	switch {
	case err == nil:
		return survived, nil
	case errors.Is(err, errRed):
		return caught, nil
	}
	return survived, fmt.Errorf("%s:%d cannot be tried: %w", c.file, c.expr.Location.Row, err)
}

// changed returns a copy of the library with one condition changed.
func (l library) changed(c condition, change func(*ast.Expr)) library {
	l.modules = maps.Clone(l.modules)
	l.modules[c.file] = l.modules[c.file].Copy()
	change(expressions(l.modules[c.file])[c.index])
	return l
}

func remove(expr *ast.Expr) {
	expr.Terms = ast.BooleanTerm(true)
	expr.Negated = false
	expr.With = nil
}

func negate(expr *ast.Expr) {
	expr.Negated = !expr.Negated
}
