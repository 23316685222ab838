package pipeline_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestPrecedenceOfRefusals(t *testing.T) {
	yaml := policytest.WithRoutes(t, policytest.Library, `{match: "PUT /all/{owner}", accept: [user, token], role: curator, owner: $(path.owner),
        files: [{operation: write, bucket: scans, path: $(query.file)}]}`)
	// Each request mends the first fault of the one before.
	newGate(t, yaml).run([]example{
		{"URL", malformed, "PUT /all//omar", nil},
		{"credential", unauthorized, "PUT /all/omar", nil},
		{"value", malformed, "PUT /all/omar", with(token("read"))},
		{"scope", "403 INSUFFICIENT_SCOPE", "PUT /all/omar?file=a.iso", with(token("read"))},
		{"role", "403 ROLE_REQUIRED", "PUT /all/omar?file=a.iso", with(token("write"))},
		{"owner", "403 NOT_OWNER", "PUT /all/omar?file=a.iso", with(user("lena"))},
		{"files", signedOut, "PUT /all/lena?file=a.iso", with(user("lena"))},
		{"custom Rego", "403 DENIED_BY_POLICY", "PUT /all/lena?file=rare/maps/a.iso", with(user("lena"))},
		{"none", allowed, "PUT /all/lena?file=rare/maps/a.png", with(user("lena"))},
		{"a violation before another file's refusal", signedOut, `POST /rename {"old":"rare/maps/a","new":"b"}`, with(user("omar", "cartographers"))},
	})
}

func TestGrantsAndRoles(t *testing.T) {
	const chess = "GET /shelf/clubs/chess/a"
	newGate(t, policytest.Library).run([]example{
		{"alias", allowed, "GET /shelf/12/rare/maps/a", with(user("lena"))},
		{"whole bucket", allowed, "GET " + foreignFile, with(user("omar", "conservators"))},
		{"read not listed", "403 READ_NOT_ALLOWED", "GET /shelf/scans/returns/a", with(user("omar", "donors"))},
		{"list not listed", "403 READ_NOT_ALLOWED", "GET /folders/returns/", with(user("omar", "donors"))},
		{"write is listed on another root", "403 WRITE_NOT_ALLOWED", "PUT " + ownFile, with(user("omar", "conservators", "donors"))},
		{"delete not listed", "403 DELETE_NOT_ALLOWED", "DELETE " + ownFile, with(user("omar", "cartographers"))},
		{"admin deletes where it writes", allowed, "DELETE " + ownFile, with(user("lena"))},
		{"admin is confined", signedOut, "DELETE " + foreignFile, with(user("lena"))},
		{"own templated root", allowed, "GET /shelf/desks/omar/a", with(user("omar"))},
		{"a subject with a slash", noGrant, "GET /shelf/desks/omar/x/a", with(user("omar/x"))},
		{"verified email", allowed, chess, with(userWith("omar", claims{"email": "ROOK@library.test", "email_verified": true}))},
		{"unverified email", noGrant, chess, with(userWith("omar", claims{"email": "rook@library.test"}))},
		{"role by Permit", allowed, "GET /statistics", with(user("omar", "curators"))},
		{"role by claim", allowed, "GET /statistics", with(userWith("omar", claims{"roles": []string{"curator"}}))},
		{"keeper is the daemon's", "403 ROLE_REQUIRED", "GET /keys", with(user("lena"))},
		{"a system name", unauthorized, "GET /keys", with(user("system:daemon"))},
		{"disabled", "403 ACCOUNT_DISABLED", "GET /account", with(user("barred"))},
		{"hidden and allowed", allowed, "GET /sealed/chess/a", with(user("omar", "chess"))},
		{"hide leaves 401 alone", unauthorized, "GET /sealed/chess/a", nil},
	})
}

func TestCredentialsAreTriedInOrder(t *testing.T) {
	g := newGate(t, policytest.Library)
	omar := policytest.User("omar", start).JWT()
	for name, e := range map[string]struct {
		line, subject string
		headers       []string
	}{
		"bearer before cookie": {"GET /account", "lena", with(jwtCookie("omar"), user("lena"))},
		"past a bad bearer":    {"GET /account", "omar", with(bearer("junk"), jwtCookie("omar"))},
		"header":               {"GET /account", "omar", with("x-jwt: " + omar)},
		"query":                {"GET /account?jwt=" + omar, "omar", nil},
		"ticket before bearer": {"GET " + g.mint(ownFile, user("lena")).URL, "lena", with(user("omar"))},
		"past a bad ticket":    {"GET " + ownFile + "?ticket=junk", "lena", with(user("lena"))},
		"public at last":       {"GET /news", "", with(bearer("junk"))},
	} {
		equal(t, name, g.expect(allowed, e.line, e.headers...).Forward.Set.First("x-pinfold-subject"), e.subject)
	}
	g.expect(unauthorized, "GET /account", jwtCookie("omar"), jwtCookie("lena"))
}

func TestCookieWritesNeedAKnownOrigin(t *testing.T) {
	const foreign = "403 ORIGIN_NOT_ALLOWED"
	lena := jwtCookie("lena")
	newGate(t, policytest.Library).run([]example{
		{"own origin", allowed, "PUT " + ownFile, with(lena, "origin: https://library.test")},
		{"allowed origin", allowed, "PUT " + ownFile, with(lena, "origin: https://catalogue.library.test")},
		{"other origin", foreign, "PUT " + ownFile, with(lena, "origin: https://other.test")},
		{"cross-site without Origin", foreign, "PUT " + ownFile, with(lena, "sec-fetch-site: cross-site")},
		{"WebSocket", foreign, "GET /inbox/lena", with(lena, "origin: https://other.test", "upgrade: websocket")},
		{"a read", allowed, "GET " + ownFile, with(lena, "origin: https://other.test")},
		{"a bearer", allowed, "PUT " + ownFile, with(user("lena"), "origin: https://other.test")},
	})
}

func TestHiddenRefusalLooksLikeNoRoute(t *testing.T) {
	g := newGate(t, policytest.Library)
	hidden, absent := g.expect(notFound, "GET /sealed/go/a", user("omar", "chess")), g.expect(notFound, "GET /nowhere")
	equal(t, "body", string(hidden.Body), string(absent.Body))
}

func TestUnauthorizedCarriesAChallenge(t *testing.T) {
	challenge := newGate(t, policytest.Library).expect(unauthorized, "GET /account").Headers.First("www-authenticate")
	if !strings.HasPrefix(challenge, "Bearer") {
		t.Errorf("WWW-Authenticate is %q", challenge)
	}
}

func TestExpiryIsCheckedAtRequestTime(t *testing.T) {
	expiry := "expiresAt: " + moment(60) + "}"
	g := newGate(t, policytest.Library+
		policytest.Object("PathGrant", "brief", "{subjects: [{user: omar}], bucket: scans, root: rare/music, "+expiry)+
		policytest.Object("Permit", "brief", "{subjects: [{user: omar}], role: curator, "+expiry)+
		apiToken("brief", "scope: read, "+expiry))
	omar := user("omar", "cartographers")
	g.now = start + 59
	g.expect(allowed, "GET "+foreignFile, omar)
	g.expect(allowed, "GET /statistics", omar)
	g.expect(allowed, "GET /loans/1", token("brief"))
	g.now++
	g.expect(outside, "GET "+foreignFile, omar)
	g.expect("403 ROLE_REQUIRED", "GET /statistics", omar)
	g.expect(unauthorized, "GET /loans/1", token("brief"))
}

func TestARefusedCredentialIsLoggedWithItsCause(t *testing.T) {
	g := newGate(t, policytest.Library)
	causes := [][2]string{
		{userWith("lena", claims{"aud": "other"}), "the JWT is for another audience"},
		{userWith("lena", claims{"iss": "https://localhost"}), "the JWT's iss is not one of the Gate's issuers"},
		{bearer(policytest.Signed("another key", claims{"alg": "HS256"}.Encode()+"."+policytest.User("lena", start).Encode())), "the JWT's signature does not match its issuer's keys"},
		{bearer("garbage"), "the credential is neither a JWT nor a known API token"},
		{token("revoked"), "the API token is unknown, revoked or expired"},
		{"accept: */*", ""},
	}
	for _, cause := range causes {
		challenge := g.expect(unauthorized, "GET /loans/1", cause[0]).Headers.First("www-authenticate")
		equal(t, challenge, strings.HasSuffix(challenge, `error="invalid_token"`), cause[1] != "")
	}
	entries := g.auditLines("decision")
	for i, cause := range causes {
		equal(t, "the reason", entries[i].Reason, cause[1])
	}
}
