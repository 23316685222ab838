package session_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/feature/session"
	"pinfold.dev/pinfold/sidecar/internal/store"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const day = 24 * 3600

func TestASessionStandsForItsJWT(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	cookie := g.Session("mia", "cartographers")
	secret := strings.Split(cookie, ".")[1]
	forward := g.Expect(Allowed, "GET "+OwnFile, cookie+"; theme=dark").Forward
	Equal(t, "the app's cookies", forward.Set.First("cookie"), "theme=dark")
	Equal(t, "the credential", forward.Set.First("x-pinfold-credential"), "user")
	g.Run([]Example{
		{"shown", Answered, "GET /_pinfold/session", With(cookie)},
		{"not shown to a JWT", Unauthorized, "GET /_pinfold/session", With(User("mia"))},
		{"opens no other", Unauthorized, "POST /_pinfold/session", With(cookie)},
		{"nor does a token", Unauthorized, "POST /_pinfold/session", With(Token("full"))},
		{"nor another origin", "403 ORIGIN_NOT_ALLOWED", "POST /_pinfold/session?jwt=" + policytest.User("eve", Start).JWT(), With("origin: https://evil.test")},
		{"which cannot end it", "403 ORIGIN_NOT_ALLOWED", "DELETE /_pinfold/session", With(cookie, "sec-fetch-site: cross-site")},
		{"or write with it", "403 ORIGIN_NOT_ALLOWED", "PUT " + OwnFile, With(cookie, "origin: https://evil.test")},
		{"or sign its user out", Outside, "GET " + ForeignFile, With(cookie, "sec-fetch-site: cross-site", "sec-fetch-dest: image")},
		{"as the app's own script can", SignedOut, "GET " + ForeignFile, With(cookie, "sec-fetch-site: same-origin", "sec-fetch-dest: empty")},
		{"a wrong signature", Unauthorized, "GET /account", With(cookie + "A")},
		{"the stored ID", Unauthorized, "GET /account", With(strings.Replace(cookie, secret, store.KeyOf(secret).String(), 1))},
		{"beside a planted one", Unauthorized, "GET /account", With(g.Session("eve"), cookie)},
	})
}

func TestTheStoreAndTheLogHoldOnlyHashes(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	secret := strings.Split(g.Session("mia"), ".")[1]
	g.AppAnswers(200, `POST /refresh {"token": "a-refresh-token"}`)
	stored, err := os.ReadFile(filepath.Join(g.StateDir, store.FileName))
	Equal(t, "reading the store", err, nil)
	Equal(t, "the event's session", g.AuditLines("session_opened")[0].Session, store.KeyOf(secret).String())
	all := string(stored) + g.Audited.String()
	Equal(t, "a secret is there", strings.Contains(all, secret) || strings.Contains(all, "a-refresh-token"), false)
}

func TestSessionsSlideAndEnd(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	busy := g.Session("a")
	idle := g.Session("b")
	grouped := g.Session("c", "chess")
	Equal(t, "a cookie for a fresh session", g.Expect(Allowed, "GET /account", busy).Headers.Has("set-cookie"), false)
	g.Now += day - 1
	g.Expect(Allowed, "GET /account", grouped)
	g.Now++
	g.Expect(Unauthorized, "GET /account", grouped)
	slid := g.Expect(Allowed, "GET /account", busy).Headers
	Equal(t, "the new Max-Age", strings.Contains(slid.First("set-cookie"), "Max-Age=2592000"), true)
	Equal(t, "caching", slid.First("cache-control"), "private, no-cache")
	g.Now += 29 * day
	g.Expect(Allowed, "GET /account", busy)
	g.Expect(Unauthorized, "GET /account", idle)

	for name, edit := range map[string][2]string{
		"maxAge": {"  identity:\n", "  identity:\n    maxAge: 240h\n"}, "another issuer": {"issuer: https://login.", "issuer: https://other."},
	} {
		g.Apply(policytest.Edit(t, policytest.Stateful(t), edit[0], edit[1]))
		Equal(t, name, Outcome(g.Check(t.Context(), NewRequest("GET /account", busy))), Unauthorized)
	}
}

func TestASessionTakesItsTicketsWithIt(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	first := g.Session("lena")
	second := g.Session("lena")
	firstURL := g.Mint(OwnFile, first).URL
	secondURL := g.Mint(OwnFile, second).URL
	third := g.Session("lena")
	g.Expect(Unauthorized, "GET "+firstURL)
	g.Expect(Allowed, "GET "+secondURL)
	Equal(t, "the cookie is cleared", strings.Contains(g.Expect(Answered, "DELETE /_pinfold/session", second).Headers.First("set-cookie"), "Max-Age=0"), true)
	g.Expect(Unauthorized, "GET "+secondURL)
	g.Expect(Allowed, "GET /account", third)
	g.Expect(SignedOut, "GET "+ForeignFile, UserAt(g.Now, "lena"))
	g.Expect(SignedOut, "GET /account", third)
}

func TestASignOutEndsASessionFromAClockThatRunsAhead(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	cookie := CookieOf(g.Expect(Answered, "POST /_pinfold/session", UserAt(Start+25, "lena")))
	g.Expect(SignedOut, "GET "+ForeignFile, User("lena"))
	g.Expect(SignedOut, "GET /account", cookie)
}

func TestSessionKeysRotate(t *testing.T) {
	withKeys := func(key string) string {
		return policytest.Edit(t, policytest.Stateful(t), "{maxPerUser: 2}", "{secretRef: {name: library, key: "+key+"}, cookie: {name: sid, sameSite: Lax, domain: library.test}}")
	}
	old := "\n  old: " + policytest.OldTicketKey + "\n  new: " + policytest.TicketKey + "\n  jwt:"
	apply := func(g *Gate, key string) { g.Apply(policytest.Edit(t, withKeys(key), "\n  jwt:", old)) }
	g := NewGate(t, policytest.Library)
	g.Expect(NotFound, "POST /_pinfold/session", User("lena"))
	apply(g, "old")
	before := g.Session("lena")
	apply(g, "tickets")
	result := g.Expect(Allowed, "GET /account", before)
	_, attributes, _ := strings.Cut(result.Headers.First("set-cookie"), "; ")
	Equal(t, "the attributes", attributes, "Path=/; Domain=library.test; Max-Age=2592000; HttpOnly; Secure; SameSite=Lax")
	apply(g, "new")
	g.Expect(Unauthorized, "GET /account", before)
	g.Expect(Allowed, "GET /account", CookieOf(result))

	compiled, _ := policytest.CompileAnyway(t, withKeys("absent"))
	g.Load(compiled)
	g.Expect(Unavailable, "GET /account", CookieOf(result))
	g.Expect(Allowed, "GET /account", User("lena"), CookieOf(result))
}

func TestWhatWasMintedFromAJWTEndsWithItsIssuer(t *testing.T) {
	base := policytest.Stateful(t)
	without := policytest.Edit(t, base, "issuer: https://login.", "issuer: https://other.")
	g := NewGate(t, base)
	cookie := g.Session("lena")
	url := g.Mint(OwnFile, User("lena")).URL
	g.Apply(without)
	g.Expect(Unauthorized, "GET "+url)
	g.Apply(base)
	later := g.Session("lena")
	g.Expect(Unauthorized, "GET /account", cookie)
	Equal(t, "purging", session.Of(g.Services).Purge(t.Context()), nil)
	g.Expect(Unauthorized, "GET /account", cookie)
	g.Expect(Allowed, "GET /account", later)

	g.Shut()
	restarted := OpenGate(t, g.StateDir)
	restarted.Apply(without)
	Equal(t, "purging after a restart", session.Of(restarted.Services).Purge(t.Context()), nil)
	restarted.Apply(base)
	restarted.Expect(Unauthorized, "GET /account", later)
}

func TestASignOutDatedBeforeAMintEndsItsTicket(t *testing.T) {
	g := NewGate(t, policytest.Library)
	url := g.Mint(OwnFile, UserAt(Start-100, "lena")).URL
	g.Apply(policytest.Library + policytest.Object("Revocation", "out", "{user: lena, issuedBefore: "+Moment(-50)+"}"))
	g.Expect(SignedOut, "GET "+url)
}

func TestTheBrowserIsBelievedOverHost(t *testing.T) {
	const foreign = "403 ORIGIN_NOT_ALLOWED"
	from := func(headers ...string) []string { return append(headers, JWTCookie("lena")) }
	NewGate(t, policytest.WithRoutes(t, policytest.Library, "{match: GET /leave, signOut: true}")).Run([]Example{
		{"a form that sends no referrer", Allowed, "POST /loans/1", from("origin: null", "sec-fetch-site: same-origin")},
		{"another site's", foreign, "POST /loans/1", from("origin: null", "sec-fetch-site: cross-site")},
		{"a link that signs out", Allowed, "GET /leave", from("sec-fetch-site: same-origin", "sec-fetch-mode: navigate", "sec-fetch-dest: document")},
		{"on another site", foreign, "GET /leave", from("sec-fetch-site: cross-site", "sec-fetch-mode: navigate", "sec-fetch-dest: document")},
		{"as an image", foreign, "GET /leave", from("sec-fetch-site: same-origin", "sec-fetch-mode: no-cors", "sec-fetch-dest: image")},
		{"a cookie that was percent-encoded", Allowed, "GET /account", With("cookie: jwt=Bearer%20" + policytest.User("lena", Start).JWT())},
	})
}
