package sandbox

import (
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
)

func TestEachFunctionKeepsItsSignature(t *testing.T) {
	for _, own := range capabilities().Builtins {
		if got, want := own.Decl.String(), ast.BuiltinMap[own.Name].Decl.String(); got != want {
			t.Errorf("%s is %s, want %s", own.Name, got, want)
		}
	}
}
