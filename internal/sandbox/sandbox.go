// Package sandbox compiles Rego without the built-in functions that use the network, the host or randomness.
package sandbox

import "github.com/open-policy-agent/opa/v1/ast"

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
	compiler := ast.NewCompiler().WithCapabilities(capabilities())
	compiler.Compile(modules)
	if compiler.Failed() {
		return nil, compiler.Errors
	}
	return compiler, nil
}
