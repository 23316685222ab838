package pathcheck_test

import (
	"fmt"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func ask(operation, path string) string {
	return fmt.Sprintf(`POST /_pinfold/check {"bucket": "scans", "operation": %q, "path": %q}`, operation, path)
}

func TestTheAnswerIsThatOfARoute(t *testing.T) {
	user := With(User("carl", "cartographers"))
	NewGate(t, policytest.Apps(t)).Run([]Example{
		{"inside", Answered, ask("write", "rare/maps/a"), user},
		{"outside", SignedOut, ask("read", "rare/music/a"), user},
		{"a dot segment", SignedOut, ask("read", "rare/maps/../music/a"), user},
		{"another operation", "403 DELETE_NOT_ALLOWED", ask("delete", "rare/maps/a"), user},
		{"custom Rego", "403 DENIED_BY_POLICY", ask("write", "rare/maps/a.iso"), user},
		{"a read by a read token", Answered, ask("read", "rare/maps/a"), With(Token("read"))},
		{"a write by a read token", "403 INSUFFICIENT_SCOPE", ask("write", "rare/maps/a"), With(Token("read"))},
		{"no operation on files", Malformed, ask("share", "rare/maps/a"), user},
		{"no path", Malformed, `POST /_pinfold/check {"bucket": "scans", "operation": "read"}`, user},
		{"nobody", Unauthorized, ask("read", "rare/maps/a"), nil},
	})
	NewGate(t, policytest.Library).Expect(NotFound, ask("read", "rare/maps/a"), user...)
}
