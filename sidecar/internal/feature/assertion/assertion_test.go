package assertion_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/lestrrat-go/jwx/v3/jwk"
	"github.com/lestrrat-go/jwx/v3/jws"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestMain(m *testing.M) { Main(m) }

const (
	header = bundle.AssertionHeader
	keys   = "GET /_pinfold/jwks"
	// shared signs with the secret of the Gate's own issuer.
	shared = "assertion: {header: Authorization, hmacSecretRef: {name: library, key: jwt}, claims: {id: $(user.sub)}}"
)

func library(t *testing.T, settings ...string) string {
	t.Helper()
	return policytest.WithSettings(t, policytest.Library, settings...)
}

func in(result response.Response, name string) string {
	return strings.TrimPrefix(result.Forward.Set.First(name), "Bearer ")
}

func payloadOf(t *testing.T, jwt string) string {
	t.Helper()
	parts := strings.Split(jwt, ".")
	if len(parts) != 3 {
		t.Fatalf("%q is no JWT", jwt)
	}
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	e2e.Must(t, err)
	return string(payload)
}

// aboutCaller returns the claims that come before iss, which are those that describe the caller.
func aboutCaller(t *testing.T, jwt string) string {
	t.Helper()
	before, _, _ := strings.Cut(payloadOf(t, jwt), `,"iss"`)
	return strings.ReplaceAll(before[1:], `"`, "")
}

func TestWhatAnAssertionSays(t *testing.T) {
	yaml := policytest.Edit(t, library(t, "sessions: {}", "assertion: {audience: shelves, claims: {id: 'u/$(user.sub)', teams: $(user.groups), mail: $(user.email), Sub: root}}"),
		"  browser:\n", "  browser:\n    url: https://Library.test/\n")
	g := NewGate(t, yaml)
	omar := UserWith(`é "o"`, Claims{"groups": []string{"b", "a,c"}, "roles": []string{"guest"}})
	Equal(t, "the payload", payloadOf(t, in(g.Expect(Allowed, "GET /account", omar), header)),
		`{"sub":"é \"o\"","groups":["a,c","b"],"roles":["guest"],"credential":"user","iss":"https://library.test","aud":"shelves",`+
			`"iat":1893456000,"exp":1893456300,"events":{"urn:pinfold:assertion":{}},"id":"u/é \"o\"","teams":"a%2Cc,b"}`)

	ticket := g.Mint(OwnFile, User("noor", "cartographers", "cooks")).URL
	for _, e := range []struct{ line, header, want string }{
		{"GET /account", UserWith("ida", Claims{"email": "ida@library.test", "email_verified": true}), "sub:ida,email:ida@library.test,groups:[],roles:[],credential:user"},
		{"GET /account", g.Session("ida", "cooks"), "sub:ida,groups:[cooks],roles:[],credential:user"},
		{"GET /loans/1", Token("curator"), "sub:lena,groups:[],roles:[curator],credential:token,scope:read"},
		{"GET /displays", Token("agency"), "sub:lena,groups:[],roles:[],credential:agency,scope:agency"},
		{"GET " + ticket, "", "sub:noor,roles:[],credential:ticket"},
	} {
		Equal(t, e.line, aboutCaller(t, in(g.Expect(Allowed, e.line, e.header), header)), e.want)
	}
	Equal(t, "a public caller's", in(g.Expect(Allowed, "GET /news"), header), "")
	Equal(t, "a webhook's", in(g.Expect(Allowed, "POST /scanned", "x-scanner-secret: "+policytest.WebhookSecret), header), "")
}

func TestALinkHasNoSubjectAndNoLogin(t *testing.T) {
	const file = "GET /shelf/desks/local:lena/a.txt?share=" + secret
	share := policytest.Account("lena") + policytest.Object("Share", "a",
		fmt.Sprintf("{owner: 'local:lena', bucket: desks, root: 'local:lena', operations: [read], linkHash: %q}", policytest.TokenHash(secret)))
	g := NewGate(t, policytest.WithSettings(t, policytest.People, "assertion: {}")+share)
	Equal(t, "the claims", aboutCaller(t, in(g.Expect(Allowed, file), header)), "groups:[],roles:[],credential:share")
	g.Apply(policytest.WithSettings(t, policytest.People, shared) + share)
	Equal(t, "the app's own login", in(g.Expect(Allowed, file), "authorization"), "")
}

const secret = "pfs_0000000000000000000000000000000000000000000"

func TestTheAppsOwnSecretSignsOnlyForUsers(t *testing.T) {
	g := NewGate(t, library(t, shared, "sessions: {}"))
	for _, credential := range []string{User("lena"), g.Session("lena")} {
		forward := g.Expect(Allowed, "GET /account", credential).Forward
		jwt, isBearer := strings.CutPrefix(forward.Set.Only("authorization"), "Bearer ")
		Equal(t, "the signature", isBearer && jwt == policytest.Signed(policytest.JWTSecret, jwt[:strings.LastIndex(jwt, ".")]), true)
		Equal(t, "the added claim", strings.HasSuffix(payloadOf(t, jwt), `"id":"lena"}`), true)
	}
	for line, credential := range map[string]string{
		"GET /loans/1": Token("read"), "GET /displays": Token("agency"), "GET " + g.Mint(OwnFile, User("lena")).URL: "", "GET /keys": g.DaemonBearer(),
	} {
		Equal(t, line, in(g.Expect(Allowed, line, credential), "authorization"), "")
	}
	g.Expect(NotFound, keys)
	Equal(t, "what a public route loses", len(g.Expect(Allowed, "GET /open/a", "authorization: Basic YTpi").Forward.Remove), 0)
}

func TestAnAssertionIsNoCredential(t *testing.T) {
	yaml := policytest.Edit(t, library(t, shared, "sessions: {}"), "  browser:\n", "  browser:\n    url: "+policytest.Issuer+"\n")
	g := NewGate(t, yaml)
	jwt := in(g.Expect(Allowed, "GET /account", User("lena")), "authorization")
	var claims Claims
	e2e.Must(t, json.Unmarshal([]byte(payloadOf(t, jwt)), &claims))
	g.Expect(Allowed, "GET /account", Bearer(claims.With(Claims{"events": nil}).JWT()))

	for _, credential := range []string{Bearer(jwt), "cookie: jwt=" + jwt, "x-jwt: " + jwt, header + ": " + jwt} {
		g.Expect(Unauthorized, "GET /account", credential)
	}
	g.Expect(Unauthorized, "GET /account?jwt="+jwt)
	g.Expect(Unauthorized, "GET "+OwnFile+"?ticket="+jwt)
	g.Expect(Unauthorized, "POST /_pinfold/session", Bearer(jwt))
	g.Expect(Unauthorized, MintLine(OwnFile), Bearer(jwt))
	g.Shut()
	Equal(t, "it is logged", strings.Contains(g.Audited.String()+g.Logged.String(), jwt[strings.LastIndex(jwt, "."):]), false)
}

func TestAnAssertionIsNoLogoutToken(t *testing.T) {
	login := "hmacSecretRef: {name: library, key: jwt}\n        login: {clientID: library}\n"
	yaml := policytest.Edit(t, library(t, shared), "hmacSecretRef: {name: library, key: jwt}\n", login)
	yaml = strings.ReplaceAll(yaml, policytest.Issuer, "http://"+e2e.FreeAddress(t))
	issuer := policytest.Compile(t, yaml).Bundle.Data.Gate.Issuers[0].Issuer
	g := NewGate(t, policytest.Edit(t, yaml, "  browser:\n", "  browser:\n    url: "+issuer+"\n"))
	jwt := in(g.Expect(Allowed, "GET /account", UserWith("lena", Claims{"iss": issuer})), "authorization")
	refusal := g.Expect(Malformed, "POST /_pinfold/backchannel-logout logout_token="+jwt, Form).Body
	Equal(t, string(refusal), strings.Contains(string(refusal), "lacks the logout event"), true)
}

func TestAClientsOwnAssertionIsRemoved(t *testing.T) {
	g := NewGate(t, library(t, "assertion: {header: X-Who}", "mode: Shadow"))
	for _, line := range []string{"GET /open/a", "GET /account", "GET /no/such/route"} {
		for _, name := range []string{"x-who", "x_who", "x.who", header} {
			Equal(t, line, fmt.Sprint(g.Expect(Allowed, line, name+": mine").Forward.Remove), "["+name+"]")
		}
	}
	forward := g.Expect(Allowed, "GET /account", User("lena"), "x-who: mine", "x_who: mine").Forward
	Equal(t, "beside a real one", fmt.Sprint(forward.Remove, len(forward.Set.Only("x-who")) > len("mine")), "[x_who] true")

	hidden := NewRequest("GET /open/a")
	hidden.Proxy = request.Proxy{}
	removed := g.Check(t.Context(), hidden).Forward.Remove
	for _, name := range []string{"x-who", "x_who", header} {
		Equal(t, name+" behind another proxy", slices.Contains(removed, name), true)
	}
}

func TestShadowModeVouchesOnlyForAllowedRequests(t *testing.T) {
	g := NewGate(t, policytest.WithRoutes(t, library(t, "assertion: {}", "mode: Shadow"), "{match: POST /once, once: $(body.id)}"))
	Equal(t, "allowed", in(g.Expect(Allowed, "GET "+OwnFile, User("lena")), header) != "", true)
	Equal(t, "refused", in(g.Expect(Allowed, "GET /statistics", User("omar")), header), "")
	g.AppAnswers(200, `POST /once {"id": "1"}`, User("lena"))
	Equal(t, "refused after Rego", in(g.Expect(Allowed, `POST /once {"id": "1"}`, User("lena")), header), "")
}

func TestAnAssertionIsReusedOnlyWhileFreshAndTrue(t *testing.T) {
	g := NewGate(t, library(t, "assertion: {claims: {from: $(client.ip)}}"))
	get := func(credential string) string { return in(g.Expect(Allowed, "GET /loans/1", credential), header) }
	first := get(User("lena", "ab"))
	g.Now += 119
	Equal(t, "reused", get(UserAt(g.Now, "lena", "ab")), first)
	elsewhere := NewRequest("GET /loans/1", User("lena", "ab"))
	elsewhere.Peer = netip.MustParseAddr("203.0.113.9")
	others := []string{
		first, get(User("lena", "a", "b")), get(User("lena")), get(User("omar", "ab")), get(Token("read")), get(Token("write")),
		get(UserWith("lena", Claims{"groups": nil, "_claim_names": Claims{"groups": "source"}})), in(g.Check(t.Context(), elsewhere), header),
	}
	g.Now++
	others = append(others, get(User("lena", "ab")))
	g.Now--
	others = append(others, get(User("lena", "ab")))
	slices.Sort(others)
	Equal(t, "different assertions", len(slices.Compact(others)), 10)
}

func TestAListThatDoesNotFitIsLeftOutWhole(t *testing.T) {
	many := Numbered("a-group-of-the-library-%d", 400)
	g := NewGate(t, library(t, "assertion: {}"))
	Equal(t, "many groups", aboutCaller(t, in(g.Expect(Allowed, "GET /account", User("ida", many...)), header)), "sub:ida,roles:[],credential:user")
	Equal(t, "many roles", aboutCaller(t, in(g.Expect(Allowed, "GET /account", UserWith("ida", Claims{"roles": many})), header)), "sub:ida,credential:user")
	g.Apply(library(t, "assertion: {claims: {teams: $(user.groups)}}"))
	g.Expect(Malformed, "GET /account", User("ida", many...))
}

// withKey enforces an assertion with the given entry as its generated key.
func withKey(g *Gate, entry []byte) {
	compiled := policytest.Compile(g.T, policytest.WithSettings(g.T, policytest.Library, "assertion: {}"))
	compiled.Secrets[bundle.GeneratedAssertionKey] = entry
	prepared, err := g.Prepare(g.T.Context(), compiled.Bundle, compiled.Secrets)
	e2e.Must(g.T, err)
	g.Enforce(prepared)
}

func TestWithoutItsKeyNoCallerPasses(t *testing.T) {
	g := OpenGate(t, t.TempDir())
	withKey(g, nil)
	g.Expect(Unavailable, "GET /account", User("lena"))
	g.Expect(Unavailable, keys)
	g.Expect(Allowed, "GET /open/a")
}

func TestEitherSideOfARotationVerifiesTheOther(t *testing.T) {
	g := OpenGate(t, t.TempDir())
	type pod struct {
		jwt  string
		keys jwk.Set
	}
	start := func(entry []byte) pod {
		withKey(g, entry)
		body := g.Expect(Answered, keys).Body
		Equal(t, "a private key is published", strings.Contains(string(body), `"d"`), false)
		set, err := jwk.Parse(body)
		e2e.Must(t, err)
		return pod{in(g.Expect(Allowed, "GET /account", User("lena")), header), set}
	}
	verifies := func(verifier, signer pod) bool {
		_, err := jws.Verify([]byte(signer.jwt), jws.WithKeySet(verifier.keys))
		return err == nil
	}
	const id = bundle.GeneratedAssertionKey
	entry := id.Generate()
	before := start(entry)
	once := start(id.Rotate(entry, 1))
	twice := start(id.Rotate(id.Rotate(entry, 1), 1))
	afterLeak := start(id.Rotate(entry, 0))
	Equal(t, "across one rotation", verifies(before, once) && verifies(once, before), true)
	Equal(t, "across two", verifies(twice, before), false)
	Equal(t, "after a leak", verifies(afterLeak, before) || verifies(afterLeak, once), false)
}

// The key pair that a stored key gives must never change, or pods of two releases would publish different keys.
func TestAStoredKeyKeepsItsID(t *testing.T) {
	g := OpenGate(t, t.TempDir())
	withKey(g, []byte(policytest.TicketKey))
	var set struct{ Keys []struct{ Kid string } }
	e2e.Must(t, json.Unmarshal(g.Expect(Answered, keys).Body, &set))
	Equal(t, "the key's ID", fmt.Sprint(set.Keys), "[{HtWkpPJKE9_BkfMf7CPD9f7ei5tItr6D469RtTa2Qf4}]")
}
