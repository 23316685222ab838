package pipeline_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const (
	day      = 24 * 3600
	answered = "200 "
	friend   = "origin: https://catalogue.library.test"
)

func cookieOf(result answer.Answer) string {
	cookie, _, _ := strings.Cut(result.Headers.First("set-cookie"), ";")
	return "cookie: " + cookie
}

func (g *gate) session(subject string, groups ...string) string {
	g.t.Helper()
	g.now++
	return cookieOf(g.expect(answered, "POST /_pinfold/session", userAt(g.now, subject, groups...)))
}

func (g *gate) ticketURL(url string, headers ...string) string {
	g.t.Helper()
	var result struct{ URL string }
	equal(g.t, "reading the mint", json.Unmarshal(g.expect(answered, `POST /_pinfold/tickets {"url": "`+url+`"}`, headers...).Body, &result), nil)
	return result.URL
}

func TestASessionStandsForItsJWT(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	cookie := g.session("mia", "cartographers")
	secret := strings.Split(cookie, ".")[1]
	forward := g.expect(allowed, "GET "+ownFile, cookie+"; theme=dark").Forward
	equal(t, "the app's cookies", forward.Set.First("cookie"), "theme=dark")
	equal(t, "the credential", forward.Set.First("x-pinfold-credential"), "user")
	g.run([]example{
		{"shown", answered, "GET /_pinfold/session", with(cookie)},
		{"not shown to a JWT", unauthorized, "GET /_pinfold/session", with(user("mia"))},
		{"opens no other", unauthorized, "POST /_pinfold/session", with(cookie)},
		{"nor does a token", unauthorized, "POST /_pinfold/session", with(token("full"))},
		{"nor another origin", "403 ORIGIN_NOT_ALLOWED", "POST /_pinfold/session?jwt=" + policytest.User("eve", start).JWT(), with("origin: https://evil.test")},
		{"which cannot end it", "403 ORIGIN_NOT_ALLOWED", "DELETE /_pinfold/session", with(cookie, "sec-fetch-site: cross-site")},
		{"or write with it", "403 ORIGIN_NOT_ALLOWED", "PUT " + ownFile, with(cookie, "origin: https://evil.test")},
		{"or sign its user out", outside, "GET " + foreignFile, with(cookie, "sec-fetch-site: cross-site", "sec-fetch-dest: image")},
		{"as the app's own script can", signedOut, "GET " + foreignFile, with(cookie, "sec-fetch-site: same-origin", "sec-fetch-dest: empty")},
		{"a wrong signature", unauthorized, "GET /account", with(cookie + "A")},
		{"the stored ID", unauthorized, "GET /account", with(strings.Replace(cookie, secret, store.KeyOf(secret).String(), 1))},
		{"beside a planted one", unauthorized, "GET /account", with(g.session("eve"), cookie)},
	})
}

func TestTheStoreAndTheLogHoldOnlyHashes(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	secret := strings.Split(g.session("mia"), ".")[1]
	g.appAnswers(200, `POST /refresh {"token": "a-refresh-token"}`)
	stored, err := os.ReadFile(filepath.Join(g.stateDir, store.FileName))
	equal(t, "reading the store", err, nil)
	equal(t, "the event's session", g.auditLines("session_opened")[0].Session, store.KeyOf(secret).String())
	all := string(stored) + g.audited.String()
	equal(t, "a secret is there", strings.Contains(all, secret) || strings.Contains(all, "a-refresh-token"), false)
}

func TestSessionsSlideAndEnd(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	busy, idle, grouped := g.session("a"), g.session("b"), g.session("c", "chess")
	equal(t, "a cookie for a fresh session", g.expect(allowed, "GET /account", busy).Headers.Has("set-cookie"), false)
	g.now += day - 1
	g.expect(allowed, "GET /account", grouped)
	g.now++
	g.expect(unauthorized, "GET /account", grouped)
	slid := g.expect(allowed, "GET /account", busy).Headers
	equal(t, "the new Max-Age", strings.Contains(slid.First("set-cookie"), "Max-Age=2592000"), true)
	equal(t, "caching", slid.First("cache-control"), "private, no-cache")
	g.now += 29 * day
	g.expect(allowed, "GET /account", busy)
	g.expect(unauthorized, "GET /account", idle)

	for name, edit := range map[string][2]string{
		"maxAge": {"  identity:\n", "  identity:\n    maxAge: 240h\n"}, "another issuer": {"issuer: https://login.", "issuer: https://other."},
	} {
		g.apply(policytest.Edit(t, policytest.Stateful(t), edit[0], edit[1]))
		equal(t, name, outcome(g.Check(t.Context(), newRequest("GET /account", busy))), unauthorized)
	}
}

func TestASessionTakesItsTicketsWithIt(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	first, second := g.session("lena"), g.session("lena")
	firstURL, secondURL := g.ticketURL(ownFile, first), g.ticketURL(ownFile, second)
	third := g.session("lena")
	g.expect(unauthorized, "GET "+firstURL)
	g.expect(allowed, "GET "+secondURL)
	equal(t, "the cookie is cleared", strings.Contains(g.expect(answered, "DELETE /_pinfold/session", second).Headers.First("set-cookie"), "Max-Age=0"), true)
	g.expect(unauthorized, "GET "+secondURL)
	g.expect(allowed, "GET /account", third)
	g.expect(signedOut, "GET "+foreignFile, userAt(g.now, "lena"))
	g.expect(signedOut, "GET /account", third)
}

func TestASignOutEndsASessionFromAClockThatRunsAhead(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	cookie := cookieOf(g.expect(answered, "POST /_pinfold/session", userAt(start+25, "lena")))
	g.expect(signedOut, "GET "+foreignFile, user("lena"))
	g.expect(signedOut, "GET /account", cookie)
}

func TestSessionKeysRotate(t *testing.T) {
	withKeys := func(key string) string {
		return policytest.Edit(t, policytest.Stateful(t), "{maxPerUser: 2}", "{secretRef: {name: library, key: "+key+"}, cookie: {name: sid, sameSite: Lax, domain: library.test}}")
	}
	old := "\n  old: " + policytest.OldTicketKey + "\n  new: " + policytest.TicketKey + "\n  jwt:"
	apply := func(g *gate, key string) { g.apply(policytest.Edit(t, withKeys(key), "\n  jwt:", old)) }
	g := newGate(t, policytest.Library)
	g.expect(notFound, "POST /_pinfold/session", user("lena"))
	apply(g, "old")
	before := g.session("lena")
	apply(g, "tickets")
	result := g.expect(allowed, "GET /account", before)
	_, attributes, _ := strings.Cut(result.Headers.First("set-cookie"), "; ")
	equal(t, "the attributes", attributes, "Path=/; Domain=library.test; Max-Age=2592000; HttpOnly; Secure; SameSite=Lax")
	apply(g, "new")
	g.expect(unauthorized, "GET /account", before)
	g.expect(allowed, "GET /account", cookieOf(result))

	compiled, _ := policytest.CompileAnyway(t, withKeys("absent"))
	g.enforce(compiled)
	g.expect(unavailable, "GET /account", cookieOf(result))
	g.expect(allowed, "GET /account", user("lena"), cookieOf(result))
}

func TestCORS(t *testing.T) {
	g := newGate(t, policytest.Library)
	asking := with("access-control-request-method: PUT", "access-control-request-headers: authorization")
	preflight := g.Check(t.Context(), newRequest("OPTIONS "+ownFile, append(asking, friend)...))
	equal(t, "the preflight's status", preflight.Status, 204)
	equal(t, "its headers", preflight.Headers.First("access-control-allow-headers"), "authorization")
	for _, result := range []answer.Answer{preflight, g.expect(unauthorized, "GET /account", friend), g.expect(allowed, "GET /news", friend)} {
		equal(t, "the origin", "origin: "+result.Headers.First("access-control-allow-origin"), friend)
		equal(t, "credentials", result.Headers.First("access-control-allow-credentials"), "true")
	}
	for _, origin := range []string{friend + ".evil.test", "origin: null", "origin: "} {
		result := g.expect(notFound, "OPTIONS "+ownFile, append(asking, origin)...)
		equal(t, origin+" is allowed", result.Headers.Has("access-control-allow-origin"), false)
		equal(t, "Vary", slices.Contains(slices.Collect(result.Headers.All("vary")), "Origin"), true)
	}
}

func TestWhatWasMintedFromAJWTEndsWithItsIssuer(t *testing.T) {
	base := policytest.Stateful(t)
	without := policytest.Edit(t, base, "issuer: https://login.", "issuer: https://other.")
	g := newGate(t, base)
	cookie := g.session("lena")
	url := g.ticketURL(ownFile, user("lena"))
	g.apply(without)
	g.expect(unauthorized, "GET "+url)
	g.apply(base)
	later := g.session("lena")
	g.expect(unauthorized, "GET /account", cookie)
	equal(t, "purging", g.PurgeSessions(t.Context()), nil)
	g.expect(unauthorized, "GET /account", cookie)
	g.expect(allowed, "GET /account", later)

	equal(t, "closing the store", g.Stores.Close(), nil)
	restarted := openGate(t, g.stateDir)
	restarted.apply(without)
	equal(t, "purging after a restart", restarted.PurgeSessions(t.Context()), nil)
	restarted.apply(base)
	restarted.expect(unauthorized, "GET /account", later)
}

func TestASignOutDatedBeforeAMintEndsItsTicket(t *testing.T) {
	g := newGate(t, policytest.Library)
	url := g.ticketURL(ownFile, userAt(start-100, "lena"))
	g.apply(policytest.Library + policytest.Object("Revocation", "out", "{user: lena, issuedBefore: "+moment(-50)+"}"))
	g.expect(signedOut, "GET "+url)
}

func TestTheBrowserIsBelievedOverHost(t *testing.T) {
	const foreign = "403 ORIGIN_NOT_ALLOWED"
	from := func(headers ...string) []string { return append(headers, jwtCookie("lena")) }
	newGate(t, policytest.WithRoutes(t, policytest.Library, "{match: GET /leave, signOut: true}")).run([]example{
		{"a form that sends no referrer", allowed, "POST /loans/1", from("origin: null", "sec-fetch-site: same-origin")},
		{"another site's", foreign, "POST /loans/1", from("origin: null", "sec-fetch-site: cross-site")},
		{"a link that signs out", allowed, "GET /leave", from("sec-fetch-site: same-origin", "sec-fetch-mode: navigate", "sec-fetch-dest: document")},
		{"on another site", foreign, "GET /leave", from("sec-fetch-site: cross-site", "sec-fetch-mode: navigate", "sec-fetch-dest: document")},
		{"as an image", foreign, "GET /leave", from("sec-fetch-site: same-origin", "sec-fetch-mode: no-cors", "sec-fetch-dest: image")},
		{"a cookie that was percent-encoded", allowed, "GET /account", with("cookie: jwt=Bearer%20" + policytest.User("lena", start).JWT())},
	})
}
