package inputcheck

import (
	"slices"
	"strconv"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/types"

	"pinfold.dev/pinfold/internal/suggest"
)

// addHints is a stage of the compiler. OPA's type checker knows nothing of the variables of an every or the parameters of a function, and
// accepts too much for !=, in and object.get. This stage rewrites those into forms that the checker does understand.
func addHints(compiler *ast.Compiler) *ast.Error {
	h := &hinter{compiler: compiler, passed: map[parameter]ast.Ref{}}
	rules, _ := compiler.Graph.Sort()
	// In this order, a function comes after all of its callers.
	for _, rule := range slices.Backward(rules) {
		h.hintRule(rule.(*ast.Rule))
	}
	// A function now refers to the rules that its arguments come from, so those must be checked before it.
	compiler.Graph = ast.NewGraph(compiler.Modules, func(ref ast.Ref) []*ast.Rule { return compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{}) })
	return nil
}

// hinter follows where values come from. A value's origin is a reference into the input or a rule, such as input.files[_], or nil if unknown.
type hinter struct {
	compiler *ast.Compiler
	// passed holds the origin of each parameter. It is nil where the calls disagree.
	passed map[parameter]ast.Ref
	// origins holds the origins of the current rule's variables.
	origins   map[ast.Var]ast.Ref
	wildcards int
}

type parameter struct {
	function string
	index    int
}

func (h *hinter) hintRule(rule *ast.Rule) {
	h.origins = map[ast.Var]ast.Ref{}
	for i, arg := range rule.Head.Args {
		_, isVar := arg.Value.(ast.Var)
		if origin := h.passed[parameter{rule.Ref().String(), i}]; origin != nil && isVar && !testsTypes(rule) {
			rule.Body = slices.Insert(rule.Body, 0, ast.Equality.Expr(arg, h.term(origin, nil)))
		}
	}
	ast.WalkExprs(rule.Body, func(expr *ast.Expr) bool {
		h.hintExpr(expr)
		h.noteOrigins(expr)
		return false
	})
}

func (h *hinter) hintExpr(expr *ast.Expr) {
	operands := expr.Operands()
	switch {
	case expr.IsEvery():
		every := expr.Terms.(*ast.Every)
		member := ast.Equality.Expr(every.Value, ast.RefTerm(every.Domain, every.Key))
		expr.Terms = ast.ArrayComprehensionTerm(ast.BooleanTerm(true), slices.Insert(every.Body, 0, member))
	case calls(expr, ast.NotEqual) && len(operands) == 2:
		// A guard against null is needless, but does no harm.
		readsInput := h.typeInInput(operands[0]) != nil || h.typeInInput(operands[1]) != nil
		if readsInput && !slices.ContainsFunc(operands, ast.NullTerm().Equal) {
			expr.Terms = ast.Equality.Expr(operands[0], operands[1]).Terms
		}
	case calls(expr, ast.Member) && h.typeInInput(operands[1]) == types.S:
		expr.Terms = h.term(h.originOf(operands[1]).Append(ast.Wildcard), expr.Location)
	case calls(expr, ast.ObjectGet) && len(operands) == 4:
		h.hintObjectGet(expr)
	}
}

// hintObjectGet turns object.get into a plain reference. It leaves a key that is nothing like a field's name, which its author may know to be absent.
func (h *hinter) hintObjectGet(expr *ast.Expr) {
	path := []*ast.Term{expr.Operand(1)}
	if array, isArray := expr.Operand(1).Value.(*ast.Array); isArray {
		path = nil
		array.Foreach(func(key *ast.Term) { path = append(path, key) })
	}
	have := h.typeInInput(expr.Operand(0))
	for _, key := range path {
		name, isName := key.Value.(ast.String)
		object, isObject := have.(*types.Object)
		if !isName || !isObject || suggest.Nearest(string(name), slices.Values(fieldsOf(object)), "") == "" {
			return
		}
		have = object.Select(string(name))
	}
	// The result may be compared with the default, so a default of another type must leave the result's type open.
	if len(path) > 0 && (have == nil || noun(have) == noun(h.compiler.TypeEnv.GetByValue(expr.Operand(2).Value))) {
		ref := h.term(h.originOf(expr.Operand(0)).Concat(path), expr.Location)
		expr.Terms = ast.Equality.Expr(expr.Operand(3), ref).Terms
	}
}

func (h *hinter) noteOrigins(expr *ast.Expr) {
	switch {
	case !expr.IsCall():
	case expr.IsEquality() && !expr.Negated:
		for i, side := range expr.Operands() {
			if name, isVar := side.Value.(ast.Var); isVar && h.origins[name] == nil {
				h.origins[name] = h.originOf(expr.Operand(1 - i))
			}
		}
	case expr.Operator().HasPrefix(ast.DefaultRootRef):
		for i, arg := range expr.Operands() {
			key := parameter{expr.Operator().String(), i}
			origin := h.originOf(arg)
			if earlier, called := h.passed[key]; called && !earlier.Equal(origin) {
				origin = nil
			}
			h.passed[key] = origin
		}
	}
}

func (h *hinter) originOf(term *ast.Term) ast.Ref {
	switch value := term.Value.(type) {
	case ast.Var:
		return h.origins[value]
	case ast.Ref:
		origin := h.originOf(value[0])
		if ast.RootDocumentNames.Contains(value[0]) {
			origin = value[:1]
		}
		if origin == nil {
			return nil
		}
		origin = slices.Clone(origin)
		for _, key := range value[1:] {
			if _, isName := key.Value.(ast.String); !isName {
				key = ast.Wildcard
			}
			origin = append(origin, key)
		}
		return origin
	}
	return nil
}

// typeInInput returns the type of a term that comes from the input, or nil.
func (h *hinter) typeInInput(term *ast.Term) types.Type {
	origin := h.originOf(term)
	if !origin.HasPrefix(ast.InputRootRef) {
		return nil
	}
	return h.compiler.TypeEnv.GetByRef(origin)
}

// term makes a term of an origin. A mistake in the term is reported at location, or not at all if that is nil.
func (h *hinter) term(origin ast.Ref, location *ast.Location) *ast.Term {
	ref := make(ast.Ref, len(origin))
	for i, key := range origin {
		ref[i] = ast.NewTerm(key.Value)
		if key == ast.Wildcard {
			h.wildcards++
			ref[i] = ast.VarTerm("$hint" + strconv.Itoa(h.wildcards))
		}
	}
	ref[0].Location = location
	return ast.NewTerm(ref)
}

func fieldsOf(object *types.Object) (names []string) {
	for _, key := range object.Keys() {
		names = append(names, key.(string))
	}
	return names
}
