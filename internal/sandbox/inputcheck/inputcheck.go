// Package inputcheck finds mistakes in custom Rego's use of its input, by running OPA's type checker with the input's schema.
package inputcheck

import (
	_ "embed"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/types"
	"github.com/open-policy-agent/opa/v1/util"

	"pinfold.dev/pinfold/internal/sandbox"
)

//go:embed schema.json
var schema []byte

const modulePath = "custom.rego"

// Mistake is one use of the input that cannot work as it is written.
type Mistake struct {
	// Location's Text is the faulty reference or expression, as its author wrote it.
	Location *ast.Location
	// Message says what is wrong and what to write instead.
	Message string
}

// Find returns the mistakes in a module that sandbox.Compile accepts, in the order of their lines. What it compiles is never evaluated.
func Find(source string) []Mistake {
	written, err := ast.ParseModuleWithOpts(modulePath, source, ast.ParserOptions{RegoVersion: ast.RegoV1})
	if err != nil {
		return nil
	}
	compiler := newCompiler().WithStageAfterID(ast.StageCheckRecursion, ast.CompilerStageDefinition{Name: "hints", MetricName: "hints", Stage: addHints})
	compiler.Compile(map[string]*ast.Module{modulePath: written})
	if !compiler.Failed() {
		return nil
	}
	replaced := givenAnotherInput(compiler)
	var mistakes []Mistake
	for _, err := range compiler.Errors {
		rule := ruleAt(compiler.Modules[modulePath], err.Location)
		if err.Code != ast.TypeErr || rule == nil || replaced[rule] {
			continue
		}
		mistake, unknownField := describe(written, err)
		if mistake.Message != "" && (unknownField || !takesSeveralTypes(compiler, rule)) {
			mistakes = append(mistakes, mistake)
		}
	}
	return slices.CompactFunc(mistakes, func(a, b Mistake) bool { return a.Location.Offset == b.Location.Offset })
}

// Type returns the type of custom Rego's input.
func Type() types.Type {
	compiler := newCompiler()
	compiler.Compile(nil)
	return compiler.TypeEnv.GetByRef(ast.InputRootRef)
}

func newCompiler() *ast.Compiler {
	schemas := ast.NewSchemaSet()
	schemas.Put(ast.SchemaRootRef, util.MustUnmarshalJSON(schema))
	return sandbox.NewCompiler().WithSchemas(schemas).SetErrorLimit(0)
}

// ruleAt returns the rule that holds a location. It returns nil for a hint, which has no location.
func ruleAt(module *ast.Module, location *ast.Location) (found *ast.Rule) {
	for _, rule := range module.Rules {
		if location != nil && rule.Location.Offset <= location.Offset {
			found = rule
		}
	}
	return found
}

// givenAnotherInput returns the rules that a with may run on an input of its own making, to which the schema does not apply. The rule deny is
// never among them, since it gets the real input whatever a test in the module gives it.
func givenAnotherInput(compiler *ast.Compiler) map[*ast.Rule]bool {
	replaced := map[*ast.Rule]bool{}
	var follow func(node any)
	follow = func(node any) {
		ast.WalkRefs(node, func(ref ast.Ref) bool {
			for _, rule := range compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{}) {
				if !replaced[rule] && rule.Head.Ref().String() != "deny" {
					replaced[rule] = true
					follow(rule)
				}
			}
			return false
		})
	}
	ast.WalkExprs(compiler.Modules[modulePath], func(expr *ast.Expr) bool {
		if slices.ContainsFunc(expr.With, replacesInput) {
			follow(expr)
		}
		return false
	})
	return replaced
}

func replacesInput(with *ast.With) bool {
	target, isRef := with.Target.Value.(ast.Ref)
	return isRef && target.HasPrefix(ast.InputRootRef)
}

// takesSeveralTypes reports whether a rule may expect some of its expressions not to fit: it tests types, or is one of a function's alternatives.
func takesSeveralTypes(compiler *ast.Compiler, rule *ast.Rule) bool {
	hasAlternatives := rule.Else != nil || len(compiler.GetRulesExact(rule.Ref())) > 1
	return testsTypes(rule) || len(rule.Head.Args) > 0 && hasAlternatives
}

var typeTests = []*ast.Builtin{ast.IsArray, ast.IsBoolean, ast.IsNull, ast.IsNumber, ast.IsObject, ast.IsSet, ast.IsString, ast.TypeNameBuiltin}

func testsTypes(rule *ast.Rule) (found bool) {
	ast.WalkExprs(rule, func(expr *ast.Expr) bool {
		found = found || calls(expr, typeTests...)
		return found
	})
	return found
}

func calls(expr *ast.Expr, builtins ...*ast.Builtin) bool {
	return expr.IsCall() && slices.ContainsFunc(builtins, func(builtin *ast.Builtin) bool { return expr.Operator().Equal(builtin.Ref()) })
}
