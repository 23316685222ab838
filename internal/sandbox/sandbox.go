// Package sandbox compiles Rego without the built-in functions that use the network, the host or randomness.
package sandbox

import (
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/types"
)

// Compile parses and compiles Rego modules. sources maps each module's path to its text. An error is an ast.Errors.
func Compile(sources map[string]string) (*ast.Compiler, error) {
	modules := make(map[string]*ast.Module, len(sources))
	for path, source := range sources {
		module, err := ast.ParseModuleWithOpts(path, source, ast.ParserOptions{RegoVersion: ast.RegoV1})
		if err != nil {
			return nil, err
		}
		modules[path] = module
	}
	compiler := NewCompiler()
	compiler.Compile(modules)
	if compiler.Failed() {
		return nil, compiler.Errors
	}
	return compiler, nil
}

// NewCompiler returns a compiler that lacks the forbidden functions.
func NewCompiler() *ast.Compiler { return ast.NewCompiler().WithCapabilities(capabilities()) }

// capabilities returns the capabilities for one compiler, with a private copy of each function's types. OPA's type checker writes to
// those types, so compilers that shared them would race, and one Gate's Rego could change what compiles for another Gate.
func capabilities() *ast.Capabilities {
	c := ast.CapabilitiesForThisVersion()
	c.AllowNet = []string{}
	var kept []*ast.Builtin
	for _, builtin := range c.Builtins {
		if !reachesOutside(builtin) {
			own := *builtin
			own.Decl = cloneFunction(builtin.Decl)
			kept = append(kept, &own)
		}
	}
	c.Builtins = kept
	return c
}

// reachesOutside reports whether a built-in function is forbidden. Every nondeterministic function except the clock is, so that new ones
// in a later OPA are forbidden too. The JSON schema functions are forbidden because they fetch remote $refs.
func reachesOutside(builtin *ast.Builtin) bool {
	return builtin.Nondeterministic && builtin.Name != ast.NowNanos.Name ||
		builtin.Name == ast.JSONMatchSchema.Name || builtin.Name == ast.JSONSchemaVerify.Name
}

func cloneFunction(function *types.Function) *types.Function {
	args := function.NamedFuncArgs()
	if args.Variadic != nil {
		return types.NewVariadicFunction(cloneTypes(args.Args), cloneType(args.Variadic), nil)
	}
	return types.NewFunction(cloneTypes(args.Args), cloneType(function.NamedResult()))
}

func cloneTypes(all []types.Type) []types.Type {
	clones := make([]types.Type, len(all))
	for i, t := range all {
		clones[i] = cloneType(t)
	}
	return clones
}

func cloneType(t types.Type) types.Type {
	switch t := t.(type) {
	case *types.NamedType:
		return types.Named(t.Name, cloneType(t.Type))
	case types.Any:
		return types.Any(cloneTypes(t))
	case *types.Set:
		return types.NewSet(cloneType(t.Of()))
	case *types.Array:
		var static []types.Type
		for i := range t.Len() {
			static = append(static, cloneType(t.Select(i)))
		}
		return types.NewArray(static, cloneType(t.Dynamic()))
	case *types.Object:
		var static []*types.StaticProperty
		for _, property := range t.StaticProperties() {
			static = append(static, types.NewStaticProperty(property.Key, cloneType(property.Value)))
		}
		dynamic := t.DynamicProperties()
		if dynamic != nil {
			dynamic = types.NewDynamicProperty(cloneType(dynamic.Key), cloneType(dynamic.Value))
		}
		return types.NewObject(static, dynamic)
	default:
		return t
	}
}
