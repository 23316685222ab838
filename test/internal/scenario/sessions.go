package scenario

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/policytest"
	"pinfold.dev/pinfold/internal/rig"
)

// Session trades a user's JWT for a session, and returns the Cookie header.
func Session(t *testing.T, proxy rig.Endpoint, user policytest.Claims) string {
	t.Helper()
	cookie, _, _ := strings.Cut(proxy.Expect(t, As(user, "POST /_pinfold/session"), rig.Answered).Header.Get("Set-Cookie"), ";")
	return "Cookie: " + cookie
}
