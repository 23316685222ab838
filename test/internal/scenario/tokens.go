package scenario

import (
	"fmt"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// OneTokenEach has the Gate of Library retire all but an owner's latest token.
func OneTokenEach(tb testing.TB, yaml string) string {
	tb.Helper()
	return policytest.Edit(tb, yaml, "  identity:\n", "  identity:\n    maxTokensPerOwner: 1\n")
}

// Token returns an APIToken of one owner's, issued in the given year.
func Token(name string, year int) string {
	hash := policytest.TokenHash(policytest.Token(name))
	return policytest.Object("APIToken", name, fmt.Sprintf("{hash: %q, owner: omar, scope: read, issuedAt: '%d-01-01T00:00:00Z'}", hash, year))
}

// UseToken returns a request that such a token opens.
func UseToken(name string) e2e.Request {
	return e2e.Call("GET /loans/1", e2e.Bearer(policytest.Token(name)))
}
