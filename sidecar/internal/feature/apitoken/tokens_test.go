package apitoken_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/zeebo/blake3"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func blake3Hash(secret string) string { return fmt.Sprintf("blake3:%x", blake3.Sum256([]byte(secret))) }

func TestAPITokens(t *testing.T) {
	const scope, target, browser = "403 INSUFFICIENT_SCOPE", "403 TARGET_NOT_ALLOWED", "403 BROWSER_CONTEXT"
	agency := With(Token("agency"))
	yaml := policytest.Library + HashedToken("legacy", blake3Hash("from.another.system"), "scope: read}") +
		APIToken("twice", "scope: read}") + HashedToken("again", blake3Hash(policytest.Token("twice")), "scope: full}")
	NewGate(t, yaml).Run([]Example{
		{"SHA-256", Allowed, "GET /loans/1", With(Token("read"))},
		{"BLAKE3, of any form", Allowed, "GET /loans/1", With(Bearer("from.another.system"))},
		{"claimed under both hashes", Unauthorized, "GET /loans/1", With(Token("twice"))},
		{"unknown", Unauthorized, "GET /loans/1", With(Token("unknown"))},
		{"revoked", Unauthorized, "GET /loans/1", With(Token("revoked"))},
		{"expired", Unauthorized, "GET /loans/1", With(Token("expired"))},
		{"the hash itself", Unauthorized, "GET /loans/1", With(Bearer(policytest.TokenHash(policytest.Token("read"))))},
		{"in a JWT's place", Unauthorized, "GET /loans/1", With("x-jwt: " + policytest.Token("read"))},
		{"on a route for users", Unauthorized, "GET /account", With(Token("full"))},

		{"read cannot write", scope, "POST /loans/1", With(Token("read"))},
		{"write can", Allowed, "POST /loans/1", With(Token("write"))},
		{"write is not full", scope, "POST /loans/1/forgive", With(Token("write"))},
		{"full", Allowed, "POST /loans/1/forgive", With(Token("full"))},
		{"empty Origin", browser, "GET /loans/1", With(Token("read"), "origin: ")},
		{"Referer", browser, "GET /loans/1", With(Token("read"), "referer: https://library.test/")},
		{"its workspace's bucket", Allowed, "GET /shelf/east-stock/a", With(Token("read"))},
		{"another workspace's bucket", NoGrant, "GET /shelf/east-stock/a", With(Token("west"), "x-branch: east")},
		{"a listed role", Allowed, "GET /statistics", With(Token("curator"))},
		{"an unlisted role", "403 ROLE_REQUIRED", "GET /statistics", With(Token("full"))},
		{"a selector after a semicolon", Malformed, "GET /loans/1?a=1;branch=west", With(Token("read"))},

		{"agency is off the ladder", scope, "GET /loans/1", agency},
		{"full is not agency", "403 AGENCY_TOKEN_REQUIRED", "GET /displays", With(Token("full"))},
		{"a user is not agency", "403 AGENCY_TOKEN_REQUIRED", "GET /displays", With(User("lena"))},
		{"its target", Allowed, "PUT /displays/d-foyer", agency},
		{"another target", target, "PUT /displays/d-cafe", agency},
		{"its targets", Allowed, `POST /displays {"displays":[{"id":"d-foyer"},{"id":7}]}`, agency},
		{"one other target", target, `POST /displays {"displays":[{"id":7},{"id":"d-cafe"}]}`, agency},
		{"no targets", Malformed, `POST /displays {"displays":[]}`, agency},
	})
}

func TestBrowsersMayBeAllowedAPITokens(t *testing.T) {
	g := NewGate(t, policytest.Edit(t, policytest.Library, "  browser:\n", "  browser:\n    allowAPITokens: true\n"))
	g.Expect(Allowed, "GET /loans/1", Token("read"), "origin: https://library.test")
}

func TestATokenIsToldWhichGrantsItLacks(t *testing.T) {
	g := NewGate(t, policytest.Library)
	for want, line := range map[string]string{NoGrant: "GET /shelf/clubs/chess/a", Outside: "GET " + ForeignFile} {
		Equal(t, line, strings.Contains(string(g.Expect(want, line, Token("read")).Body), "by group or email"), true)
	}
}
