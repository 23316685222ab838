package engine

import (
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/types"

	"pinfold.dev/pinfold/internal/sandbox/inputcheck"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// typeOf describes a value as a schema would. It goes by the first member of a list.
func typeOf(term *ast.Term) types.Type {
	switch value := term.Value.(type) {
	case ast.String:
		return types.S
	case *ast.Array:
		if value.Len() > 0 {
			return types.NewArray(nil, typeOf(value.Elem(0)))
		}
	case ast.Object:
		var fields []*types.StaticProperty
		value.Foreach(func(key, field *ast.Term) {
			fields = append(fields, types.NewStaticProperty(string(key.Value.(ast.String)), typeOf(field)))
		})
		return types.NewObject(fields, nil)
	}
	return types.Nl
}

func TestCustomRegoGetsWhatItsSchemaSays(t *testing.T) {
	before, rest, _ := strings.Cut(policytest.Library, "package pinfold.custom\n")
	_, routes, _ := strings.Cut(rest, "\n  routes:")
	// The rule passes over the token itself, which lacks its owner's groups, and so shows the input for the owner.
	const rule = `deny contains sprintf("%v", [input]) if count(input.principal.groups) > 0`
	owned := policytest.Object("APIToken", "owned", "{owner: lena, scope: read, hash: '"+policytest.TokenHash("owned")+"', ownerClaims: {groups: [a], roles: [b]}}")
	engine := newEngine(t, policytest.Compile(t, before+"package pinfold.custom\n    "+rule+"\n  routes:"+routes+owned).Bundle)
	byToken := allowedInput(token("owned"))
	byToken.Principal.Groups = nil
	for _, in := range []*Input{allowedInput(user("lena")), byToken} {
		// The sidecar builds the input when it uses its cache, and the Rego library does otherwise.
		cached, err := engine.Decide(t.Context(), in)
		e2e.Must(t, err)
		fresh, err := engine.DecideUncached(t.Context(), in)
		e2e.Must(t, err)
		for _, decision := range []*Decision{cached, fresh} {
			if decision.Refusal == nil {
				t.Fatal("custom Rego did not show its input")
			}
			if got := typeOf(ast.MustParseTerm(decision.Refusal.Message)); types.Compare(got, inputcheck.Type()) != 0 {
				t.Errorf("custom Rego gets\n%v\nand the schema says\n%v", got, inputcheck.Type())
			}
		}
	}
}
