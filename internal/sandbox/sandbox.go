// Package sandbox compiles Rego without the built-in functions that reach outside a decision.
package sandbox

import "github.com/open-policy-agent/opa/v1/ast"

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
