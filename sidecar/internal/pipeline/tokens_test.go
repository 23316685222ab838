package pipeline_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/zeebo/blake3"

	"pinfold.dev/pinfold/internal/testing/policytest"
)

// apiToken returns an APIToken of lena's. rest ends its spec, closing brace included.
func apiToken(name, rest string) string {
	return hashedToken(name, policytest.TokenHash(policytest.Token(name)), rest)
}

func hashedToken(name, hash, rest string) string {
	return policytest.Object("APIToken", name, fmt.Sprintf("{hash: %q, owner: lena, workspace: east, %s", hash, rest))
}

func blake3Hash(secret string) string { return fmt.Sprintf("blake3:%x", blake3.Sum256([]byte(secret))) }

func TestAPITokens(t *testing.T) {
	const scope, target, browser = "403 INSUFFICIENT_SCOPE", "403 TARGET_NOT_ALLOWED", "403 BROWSER_CONTEXT"
	agency := with(token("agency"))
	yaml := policytest.Library + hashedToken("legacy", blake3Hash("from.another.system"), "scope: read}") +
		apiToken("twice", "scope: read}") + hashedToken("again", blake3Hash(policytest.Token("twice")), "scope: full}")
	newGate(t, yaml).run([]example{
		{"SHA-256", allowed, "GET /loans/1", with(token("read"))},
		{"BLAKE3, of any form", allowed, "GET /loans/1", with(bearer("from.another.system"))},
		{"claimed under both hashes", unauthorized, "GET /loans/1", with(token("twice"))},
		{"unknown", unauthorized, "GET /loans/1", with(token("unknown"))},
		{"revoked", unauthorized, "GET /loans/1", with(token("revoked"))},
		{"expired", unauthorized, "GET /loans/1", with(token("expired"))},
		{"the hash itself", unauthorized, "GET /loans/1", with(bearer(policytest.TokenHash(policytest.Token("read"))))},
		{"in a JWT's place", unauthorized, "GET /loans/1", with("x-jwt: " + policytest.Token("read"))},
		{"on a route for users", unauthorized, "GET /account", with(token("full"))},

		{"read cannot write", scope, "POST /loans/1", with(token("read"))},
		{"write can", allowed, "POST /loans/1", with(token("write"))},
		{"write is not full", scope, "POST /loans/1/forgive", with(token("write"))},
		{"full", allowed, "POST /loans/1/forgive", with(token("full"))},
		{"empty Origin", browser, "GET /loans/1", with(token("read"), "origin: ")},
		{"Referer", browser, "GET /loans/1", with(token("read"), "referer: https://library.test/")},
		{"its workspace's bucket", allowed, "GET /shelf/east-stock/a", with(token("read"))},
		{"another workspace's bucket", noGrant, "GET /shelf/east-stock/a", with(token("west"), "x-branch: east")},
		{"a listed role", allowed, "GET /statistics", with(token("curator"))},
		{"an unlisted role", "403 ROLE_REQUIRED", "GET /statistics", with(token("full"))},
		{"a selector after a semicolon", malformed, "GET /loans/1?a=1;branch=west", with(token("read"))},

		{"agency is off the ladder", scope, "GET /loans/1", agency},
		{"full is not agency", "403 AGENCY_TOKEN_REQUIRED", "GET /displays", with(token("full"))},
		{"a user is not agency", "403 AGENCY_TOKEN_REQUIRED", "GET /displays", with(user("lena"))},
		{"its target", allowed, "PUT /displays/d-foyer", agency},
		{"another target", target, "PUT /displays/d-cafe", agency},
		{"its targets", allowed, `POST /displays {"displays":[{"id":"d-foyer"},{"id":7}]}`, agency},
		{"one other target", target, `POST /displays {"displays":[{"id":7},{"id":"d-cafe"}]}`, agency},
		{"no targets", malformed, `POST /displays {"displays":[]}`, agency},
	})
}

func TestBrowsersMayBeAllowedAPITokens(t *testing.T) {
	g := newGate(t, policytest.Edit(t, policytest.Library, "  browser:\n", "  browser:\n    allowAPITokens: true\n"))
	g.expect(allowed, "GET /loans/1", token("read"), "origin: https://library.test")
}

func TestWebhooks(t *testing.T) {
	secret := "x-scanner-secret: " + policytest.WebhookSecret
	newGate(t, policytest.Library).run([]example{
		{"right", allowed, "POST /scanned", with(secret)},
		{"wrong", unauthorized, "POST /scanned", with(secret + "0")},
		{"empty", unauthorized, "POST /scanned", with("x-scanner-secret: ")},
		{"two guesses", unauthorized, "POST /scanned", with(secret, secret+"0")},
		{"a user", unauthorized, "POST /scanned", with(user("lena"))},
		{"another route", unauthorized, "GET /account", with(secret)},
	})
}

func TestATokenIsToldWhichGrantsItLacks(t *testing.T) {
	g := newGate(t, policytest.Library)
	for want, line := range map[string]string{noGrant: "GET /shelf/clubs/chess/a", outside: "GET " + foreignFile} {
		equal(t, line, strings.Contains(string(g.expect(want, line, token("read")).Body), "by group or email"), true)
	}
}
