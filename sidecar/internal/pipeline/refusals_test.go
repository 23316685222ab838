package pipeline_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestPrecedenceOfRefusals(t *testing.T) {
	yaml := policytest.WithRoutes(t, policytest.Library, `{match: "PUT /all/{owner}", accept: [user, token], role: curator, owner: $(path.owner),
        files: [{operation: write, bucket: scans, path: $(query.file)}]}`)
	// Each request fixes the first fault of the one before.
	NewGate(t, yaml).Run([]Example{
		{"URL", Malformed, "PUT /all//omar", nil},
		{"credential", Unauthorized, "PUT /all/omar", nil},
		{"value", Malformed, "PUT /all/omar", With(Token("read"))},
		{"scope", "403 INSUFFICIENT_SCOPE", "PUT /all/omar?file=a.iso", With(Token("read"))},
		{"role", "403 ROLE_REQUIRED", "PUT /all/omar?file=a.iso", With(Token("write"))},
		{"owner", "403 NOT_OWNER", "PUT /all/omar?file=a.iso", With(User("lena"))},
		{"files", SignedOut, "PUT /all/lena?file=a.iso", With(User("lena"))},
		{"custom Rego", "403 DENIED_BY_POLICY", "PUT /all/lena?file=rare/maps/a.iso", With(User("lena"))},
		{"none", Allowed, "PUT /all/lena?file=rare/maps/a.png", With(User("lena"))},
		{"a violation before another file's refusal", SignedOut, `POST /rename {"old":"rare/maps/a","new":"b"}`, With(User("omar", "cartographers"))},
	})
}

func TestGrantsAndRoles(t *testing.T) {
	const chess = "GET /shelf/clubs/chess/a"
	NewGate(t, policytest.Library).Run([]Example{
		{"alias", Allowed, "GET /shelf/12/rare/maps/a", With(User("lena"))},
		{"whole bucket", Allowed, "GET " + ForeignFile, With(User("omar", "conservators"))},
		{"read not listed", "403 READ_NOT_ALLOWED", "GET /shelf/scans/returns/a", With(User("omar", "donors"))},
		{"list not listed", "403 READ_NOT_ALLOWED", "GET /folders/returns/", With(User("omar", "donors"))},
		{"write is listed on another root", "403 WRITE_NOT_ALLOWED", "PUT " + OwnFile, With(User("omar", "conservators", "donors"))},
		{"delete not listed", "403 DELETE_NOT_ALLOWED", "DELETE " + OwnFile, With(User("omar", "cartographers"))},
		{"admin deletes where it writes", Allowed, "DELETE " + OwnFile, With(User("lena"))},
		{"admin is confined", SignedOut, "DELETE " + ForeignFile, With(User("lena"))},
		{"own templated root", Allowed, "GET /shelf/desks/omar/a", With(User("omar"))},
		{"a subject with a slash", NoGrant, "GET /shelf/desks/omar/x/a", With(User("omar/x"))},
		{"verified email", Allowed, chess, With(UserWith("omar", Claims{"email": "ROOK@library.test", "email_verified": true}))},
		{"unverified email", NoGrant, chess, With(UserWith("omar", Claims{"email": "rook@library.test"}))},
		{"role by Permit", Allowed, "GET /statistics", With(User("omar", "curators"))},
		{"role by claim", Allowed, "GET /statistics", With(UserWith("omar", Claims{"roles": []string{"curator"}}))},
		{"keeper is the daemon's", "403 ROLE_REQUIRED", "GET /keys", With(User("lena"))},
		{"a system name", Unauthorized, "GET /keys", With(User("system:daemon"))},
		{"disabled", "403 ACCOUNT_DISABLED", "GET /account", With(User("barred"))},
		{"hidden and allowed", Allowed, "GET /sealed/chess/a", With(User("omar", "chess"))},
		{"hide leaves 401 alone", Unauthorized, "GET /sealed/chess/a", nil},
	})
}

func TestCredentialsAreTriedInOrder(t *testing.T) {
	g := NewGate(t, policytest.Library)
	omar := policytest.User("omar", Start).JWT()
	for name, e := range map[string]struct {
		line, subject string
		headers       []string
	}{
		"bearer before cookie": {"GET /account", "lena", With(JWTCookie("omar"), User("lena"))},
		"past a bad bearer":    {"GET /account", "omar", With(Bearer("junk"), JWTCookie("omar"))},
		"header":               {"GET /account", "omar", With("x-jwt: " + omar)},
		"query":                {"GET /account?jwt=" + omar, "omar", nil},
		"ticket before bearer": {"GET " + g.Mint(OwnFile, User("lena")).URL, "lena", With(User("omar"))},
		"past a bad ticket":    {"GET " + OwnFile + "?ticket=junk", "lena", With(User("lena"))},
		"public at last":       {"GET /news", "", With(Bearer("junk"))},
	} {
		Equal(t, name, g.Expect(Allowed, e.line, e.headers...).Forward.Set.First("x-pinfold-subject"), e.subject)
	}
	g.Expect(Unauthorized, "GET /account", JWTCookie("omar"), JWTCookie("lena"))
}

func TestCookieWritesNeedAKnownOrigin(t *testing.T) {
	const foreign = "403 ORIGIN_NOT_ALLOWED"
	lena := JWTCookie("lena")
	NewGate(t, policytest.Library).Run([]Example{
		{"own origin", Allowed, "PUT " + OwnFile, With(lena, "origin: https://library.test")},
		{"allowed origin", Allowed, "PUT " + OwnFile, With(lena, "origin: https://catalogue.library.test")},
		{"other origin", foreign, "PUT " + OwnFile, With(lena, "origin: https://other.test")},
		{"cross-site without Origin", foreign, "PUT " + OwnFile, With(lena, "sec-fetch-site: cross-site")},
		{"WebSocket", foreign, "GET /inbox/lena", With(lena, "origin: https://other.test", "upgrade: websocket")},
		{"a read", Allowed, "GET " + OwnFile, With(lena, "origin: https://other.test")},
		{"a bearer", Allowed, "PUT " + OwnFile, With(User("lena"), "origin: https://other.test")},
	})
}

func TestHiddenRefusalLooksLikeNoRoute(t *testing.T) {
	g := NewGate(t, policytest.Library)
	hidden := g.Expect(NotFound, "GET /sealed/go/a", User("omar", "chess"))
	absent := g.Expect(NotFound, "GET /nowhere")
	Equal(t, "body", string(hidden.Body), string(absent.Body))
}

func TestUnauthorizedCarriesAChallenge(t *testing.T) {
	challenge := NewGate(t, policytest.Library).Expect(Unauthorized, "GET /account").Headers.First("www-authenticate")
	if !strings.HasPrefix(challenge, "Bearer") {
		t.Errorf("WWW-Authenticate is %q", challenge)
	}
}

func TestExpiryIsCheckedAtRequestTime(t *testing.T) {
	expiry := "expiresAt: " + Moment(60) + "}"
	g := NewGate(t, policytest.Library+
		policytest.Object("PathGrant", "brief", "{subjects: [{user: omar}], bucket: scans, root: rare/music, "+expiry)+
		policytest.Object("Permit", "brief", "{subjects: [{user: omar}], role: curator, "+expiry)+
		APIToken("brief", "scope: read, "+expiry))
	omar := User("omar", "cartographers")
	g.Now = Start + 59
	g.Expect(Allowed, "GET "+ForeignFile, omar)
	g.Expect(Allowed, "GET /statistics", omar)
	g.Expect(Allowed, "GET /loans/1", Token("brief"))
	g.Now++
	g.Expect(Outside, "GET "+ForeignFile, omar)
	g.Expect("403 ROLE_REQUIRED", "GET /statistics", omar)
	g.Expect(Unauthorized, "GET /loans/1", Token("brief"))
}

func TestARefusedCredentialIsLoggedWithItsCause(t *testing.T) {
	g := NewGate(t, policytest.Library)
	causes := [][2]string{
		{UserWith("lena", Claims{"aud": "other"}), "the JWT is for another audience"},
		{UserWith("lena", Claims{"iss": "https://localhost"}), "the JWT's iss is not one of the Gate's issuers"},
		{Bearer(policytest.Signed("another key", Claims{"alg": "HS256"}.Encode()+"."+policytest.User("lena", Start).Encode())), "the JWT's signature does not match its issuer's keys"},
		{Bearer("garbage"), "the credential is neither a JWT nor a known API token"},
		{Token("revoked"), "the API token is unknown, revoked or expired"},
		{"accept: */*", ""},
	}
	for _, cause := range causes {
		challenge := g.Expect(Unauthorized, "GET /loans/1", cause[0]).Headers.First("www-authenticate")
		Equal(t, challenge, strings.HasSuffix(challenge, `error="invalid_token"`), cause[1] != "")
	}
	entries := g.AuditLines("decision")
	for i, cause := range causes {
		Equal(t, "the reason", entries[i].Reason, cause[1])
	}
}
