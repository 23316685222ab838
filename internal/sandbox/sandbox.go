// Package sandbox compiles Rego without the built-in functions that reach outside a decision.
package sandbox

import (
	"slices"
	"sync"

	"github.com/open-policy-agent/opa/v1/ast"
)

// capabilities leaves out every function that is not deterministic, save the clock, so that one
// which a later OPA adds is left out too. The schema functions go because they fetch remote $refs.
var capabilities = sync.OnceValue(func() *ast.Capabilities {
	c := ast.CapabilitiesForThisVersion()
	c.AllowNet = []string{}
	c.Builtins = slices.DeleteFunc(slices.Clone(c.Builtins), func(builtin *ast.Builtin) bool {
		return builtin.Nondeterministic && builtin.Name != ast.NowNanos.Name ||
			builtin.Name == ast.JSONMatchSchema.Name || builtin.Name == ast.JSONSchemaVerify.Name
	})
	return c
})

// Compile parses and compiles modules, given as source by path. An error is an ast.Errors.
func Compile(sources map[string]string) (*ast.Compiler, error) {
	modules := make(map[string]*ast.Module, len(sources))
	for path, source := range sources {
		module, err := ast.ParseModuleWithOpts(path, source, ast.ParserOptions{RegoVersion: ast.RegoV1})
		if err != nil {
			return nil, err
		}
		modules[path] = module
	}
	compiler := ast.NewCompiler().WithCapabilities(capabilities())
	compiler.Compile(modules)
	if compiler.Failed() {
		return nil, compiler.Errors
	}
	return compiler, nil
}
