package scenario

import (
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// Session trades a user's JWT for a session, and returns the Cookie header.
func Session(t *testing.T, proxy e2e.Endpoint, user policytest.Claims) string {
	t.Helper()
	return proxy.Expect(t, As(user, "POST /_pinfold/session"), e2e.Answered).Cookie()
}
