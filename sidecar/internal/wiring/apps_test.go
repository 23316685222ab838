package wiring_test

import (
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

var cartographer = User("carl", "cartographers")

func TestOptionalValuesAndDenyOnlyRoutes(t *testing.T) {
	user := With(cartographer)
	NewGate(t, policytest.WithRoutes(t, policytest.Apps(t),
		"{match: POST /clone, files: [{operation: read, bucket: scans, path: $(query.from), optional: true}]}",
		"{match: 'POST /new/{folder...}', files: [{operation: write, bucket: scans, path: $(path.folder), filename: $(body.name), optional: true}]}",
	)).Run([]Example{
		{"absent from the query", Allowed, "POST /clone {}", user},
		{"perhaps in a form that is not read", Malformed, "POST /clone from=rare/music/a", With(cartographer, Form)},
		{"a folder with no name", Allowed, "POST /new/rare/maps {}", user},
		{"another's folder with no name", SignedOut, "POST /new/rare/music {}", user},
		{"absent", Allowed, `POST /notebooks {"type": "file"}`, user},
		{"no body", Allowed, "POST /notebooks", With(cartographer, "content-length: 0")},
		{"inside", Allowed, `POST /notebooks {"copy_from": "rare/maps/a"}`, user},
		{"outside", SignedOut, `POST /notebooks {"copy_from": "rare/music/a"}`, user},
		{"in other letters", Malformed, `POST /notebooks {"Copy_From": "rare/music/a"}`, user},
		{"in the query", Malformed, `POST /notebooks?copy_from=rare/music/a {}`, user},
		{"in a list", Malformed, `POST /notebooks [{"copy_from": "rare/music/a"}]`, user},
		{"in a body that cannot be read", Malformed, `POST /notebooks <copy_from/>`, user},
		{"deny only", Outside, "GET /top", user},
	})
}

func TestSearchIsToldEveryRootThatMayBeListed(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	set := g.Expect(Allowed, "GET /find", User("mia", "musicians", "cartographers", "donors"), "x-pinfold-roots: /").Forward.Set
	Equal(t, "the roots", set.First("x-pinfold-roots"), "rare/maps/,rare/music/")
	g.Expect(NoGrant, "GET /find", User("don", "donors"))
}

func TestARouteForSessionsAlone(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	g.Expect(Unauthorized, "GET /pages", cartographer)
	g.Expect(Unauthorized, "GET /pages", JWTCookie("carl"))
	g.Expect(Allowed, "GET /pages", g.Session("carl"))
}

func TestAnUploadTicketOpensOnePUT(t *testing.T) {
	g := NewGate(t, policytest.Apps(t))
	mint := func(url string) string { return `POST /_pinfold/tickets {"method": "PUT", "url": "` + url + `"}` }
	url := g.MintBy(mint("/slot/rare/maps/a"), cartographer).URL
	g.Expect(Allowed, "PUT "+url)
	g.Expect(Unauthorized, "GET "+url)
	g.Expect(Unauthorized, "PUT "+strings.Replace(url, "maps/a", "maps/b", 1))
	g.Expect(Unauthorized, "PUT "+strings.Replace(g.MintBy(mint("/slot/rare/maps/"), cartographer).URL, "maps/", "maps/b", 1))
	g.Expect(Unauthorized, "PUT "+g.Mint("/slot/rare/maps/a", cartographer).URL)
	g.Expect("403 WRITE_NOT_ALLOWED", mint("/slot/rare/maps/a"), User("cora", "conservators"))
	g.Expect(Malformed, strings.Replace(mint("/slot/rare/maps/a"), "PUT", "DELETE", 1), cartographer)
}

func TestAMintForARouteThatTakesOnlyTickets(t *testing.T) {
	g := NewGate(t, policytest.WithRoutes(t, policytest.Library,
		"{match: 'GET /paid/{path...}', accept: [ticket], ticket: {scope: paid}, files: [{operation: read, bucket: scans, path: $(path.path)}]}",
		"{match: 'POST /buy/{path...}', mint: {url: /paid/$(path.path), forTicketOnly: true}}"))
	g.Expect(Allowed, "GET "+g.MintBy("POST /buy/rare/maps/a", cartographer).URL)
	g.Expect(Unauthorized, MintLine("/paid/rare/maps/a"), cartographer)
	g.Expect(SignedOut, "POST /buy/rare/music/a", cartographer)
}

func TestRootsByEmailAndByGroup(t *testing.T) {
	const everyone = `{subjects: [{group: "system:authenticated"}], bucket: clubs, `
	g := NewGate(t, policytest.Library+policytest.Object("PathGrant", "mail", everyone+"root: mail/$(user.email)}")+
		policytest.Object("PathGrant", "teams", everyone+"root: teams/$(user.group), groupPrefix: /teams/}"))
	user := UserWith("ann", Claims{"email": "Ann@A.test", "email_verified": true, "groups": []string{"/teams/art", "/teams/a/b", "/teams/..", "sales"}})
	for path, want := range map[string]string{"mail/ann@a.test": Allowed, "teams/art": Allowed, "mail/Ann@A.test": Outside, "teams/a/b": Outside, "teams/sales": Outside} {
		g.Expect(want, "GET /shelf/clubs/"+path+"/x", user)
	}
	g.Expect(Allowed, "GET "+g.Mint("/shelf/clubs/teams/art/x", user).URL)
	g.Expect(NoGrant, "GET /shelf/clubs/mail/ann@a.test/x", UserWith("eve", Claims{"email": "ann@a.test"}))
}

func TestPausedTokens(t *testing.T) {
	g := NewGate(t, policytest.Library)
	ticket := g.Mint(OwnFile, Token("read")).URL
	g.Apply(policytest.Library + policytest.Object("Revocation", "pause", "{user: lena, pauseAPITokens: true}"))
	g.Expect("403 TOKENS_PAUSED", "GET "+OwnFile, Token("read"))
	g.Expect("403 TOKENS_PAUSED", "GET "+ticket)
	g.Expect(Allowed, "GET "+OwnFile, User("lena"))
	g.Apply(policytest.Library)
	g.Expect(Allowed, "GET "+OwnFile, Token("read"))
}

func TestRequiredClaimsAndRolesFromKeys(t *testing.T) {
	const audiences = "audiences: [library]\n"
	g := NewGate(t, policytest.Edit(t, policytest.Library, audiences, audiences+"        requiredClaims: {token_use: access}\n        claims: {rolesFromKeys: true}\n"))
	g.Expect(Unauthorized, "GET /account", User("ann"))
	g.Expect(Unauthorized, "GET /account", UserWith("ann", Claims{"token_use": "id"}))
	g.Expect(Allowed, "GET /statistics", UserWith("ann", Claims{"token_use": "access", "roles": Claims{"curator": Claims{"1": "a.test"}}}))
}

func TestWhatTheAppIsTold(t *testing.T) {
	yaml := policytest.WithSettings(t, policytest.Library, "requestHeaders: {Remote-User: $(user.sub), Remote-Groups: $(user.groups)}")
	g := NewGate(t, policytest.Edit(t, yaml, "  identity:\n", "  identity:\n    stripJWT: true\n    basicAuth: true\n"))
	forwarded := g.Expect(Allowed, "GET /account?jwt="+policytest.User("carl", Start).JWT(), cartographer, "remote_user: root", JWTCookie("carl")).Forward
	Equal(t, "Remote-User", forwarded.Set.First("remote-user"), "carl")
	Equal(t, "Remote-Groups", forwarded.Set.First("remote-groups"), "cartographers")
	Equal(t, "the URL", forwarded.Target, "/account")
	Equal(t, "what is removed", strings.Join(slices.Sorted(slices.Values(forwarded.Remove)), " "), "authorization cookie remote_user")
	Equal(t, "what a public route removes", strings.Join(g.Expect(Allowed, "GET /open/a", "remote-user: root").Forward.Remove, " "), "remote-user")

	basic := "authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(":"+policytest.Token("read")))
	Equal(t, "the token", g.Expect(Allowed, "GET "+OwnFile, basic).Forward.Set.First("x-pinfold-token"), "read")
	g.Mint(OwnFile, basic)
	Equal(t, "the targets", g.Expect(Allowed, "GET /displays", Token("agency")).Forward.Set.First("x-pinfold-targets"), "display/7,display/d-foyer")
}

func TestCheckingEveryOrigin(t *testing.T) {
	const foreign = "403 ORIGIN_NOT_ALLOWED"
	NewGate(t, policytest.Edit(t, policytest.Library, "  browser:\n", "  browser:\n    originCheck: Always\n")).Run([]Example{
		{"an origin", foreign, "GET /account", With(cartographer, "origin: https://other.test")},
		{"a referrer", foreign, "GET /account", With(cartographer, "referer: https://other.test/a")},
		{"a public route", foreign, "GET /open/a", With("origin: null")},
		{"a listed one", Allowed, "GET /account", With(cartographer, Friend)},
		{"a listed referrer with a stray percent", Allowed, "GET /account", With(cartographer, "referer: https://catalogue.library.test/50%")},
		{"its own", Allowed, "GET /account", With(cartographer, "referer: https://library.test/a")},
		{"neither", Allowed, "GET /account", With(cartographer)},
	})
}
