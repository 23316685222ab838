package pipeline_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/ticket"
)

func mintLine(url string) string { return fmt.Sprintf(`POST /_pinfold/tickets {"url":%q}`, url) }

func (g *gate) mint(url string, headers ...string) ticket.Minted {
	g.t.Helper()
	return g.mintBy(mintLine(url), headers...)
}

func (g *gate) mintBy(line string, headers ...string) ticket.Minted {
	g.t.Helper()
	var result ticket.Minted
	if err := json.Unmarshal(g.expect(minted, line, headers...).Body, &result); err != nil {
		g.t.Fatal(err)
	}
	return result
}

func payloadOf(t *testing.T, text string) claims {
	t.Helper()
	encoded, _, _ := strings.Cut(text, ".")
	var payload claims
	if err := json.NewDecoder(base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(encoded))).Decode(&payload); err != nil {
		t.Fatal(err)
	}
	return payload
}

func TestMintedTicketOpensOneURLUntilItExpires(t *testing.T) {
	g := newGate(t, policytest.Library)
	const url = "/fetch?file=rare/maps/a&size=2"
	m := g.mint(url, user("lena"))
	equal(t, "answer", m, ticket.Minted{Ticket: m.Ticket, ExpiresIn: 90, URL: url + "&ticket=" + m.Ticket, ExpiresAt: "2030-01-01T00:01:30Z"})
	g.expect(allowed, "HEAD /fetch?size=3&file=rare%2Fmaps%2Fa&ticket="+m.Ticket)
	g.expect(unauthorized, "GET /fetch?file=rare/maps/b&ticket="+m.Ticket)
	g.expect(unauthorized, "GET "+m.URL+"&file=rare/maps/b")
	g.now = start + 89
	g.expect(allowed, "GET "+m.URL)
	g.now++
	g.expect(unauthorized, "GET "+m.URL)
}

func TestMintAnswersAsTheGETWould(t *testing.T) {
	g, lena := newGate(t, policytest.Library), with(user("lena"))
	g.run([]example{
		{"nobody", unauthorized, mintLine(ownFile), nil},
		{"no grant", noGrant, mintLine(ownFile), with(user("omar"))},
		{"a violation", signedOut, mintLine(foreignFile), lena},
		{"no route", notFound, mintLine("/nowhere"), lena},
		{"another's inbox", "403 NOT_OWNER", mintLine("/inbox/omar"), lena},
		{"a route without tickets", malformed, mintLine("/account"), lena},
		{"an absolute URL", malformed, mintLine("https://other.test" + ownFile), lena},
		{"a URL with a host", malformed, mintLine("//other.test" + ownFile), lena},
		{"a read token", minted, mintLine(ownFile), with(token("read"))},
		{"a token where the GET takes none", unauthorized, mintLine("/recordings/1"), with(token("full"))},
		{"a ticket", unauthorized, `POST /_pinfold/tickets?ticket=` + g.mint(ownFile, lena...).Ticket + ` {"url":"` + ownFile + `"}`, nil},
		{"an empty name, which would give the folder", malformed, `POST /clubs/chess/link {"name":""}`, with(user("omar", "chess"))},
	})
}

func TestMintRoutes(t *testing.T) {
	g := newGate(t, policytest.Library)
	m := g.mintBy(`POST /clubs/chess/link {"name":"a?b #1%.png"}`, user("omar", "chess"))
	equal(t, "url", m.URL, "/shelf/clubs/chess/a%3Fb%20%231%25.png?ticket="+m.Ticket)
	g.expect(allowed, "GET "+m.URL)

	bound := g.mintBy("POST /recordings/5/ticket", user("omar"))
	equal(t, "bound claim", payloadOf(t, bound.Ticket)["recording"], any("5"))
	g.expect(allowed, "GET "+bound.URL)
	g.expect(unauthorized, "GET /recordings/6?ticket="+bound.Ticket)
}

func TestTicketsThatAppsMint(t *testing.T) {
	good := claims{"scope": "listen", "user_id": "omar", "exp": start + 300, "recording": 5}
	use := func(changes claims) string { return "GET /recordings/5?ticket=" + good.With(changes).Ticket() }
	shelf := good.With(claims{"scope": "shelf", "user_id": "lena", "path": ownFile}).Ticket()
	newGate(t, policytest.Library).run([]example{
		{"good", allowed, use(nil), nil},
		{"another key", unauthorized, "GET /recordings/5?ticket=" + policytest.Signed(policytest.JWTSecret, good.Encode()), nil},
		{"no signature", unauthorized, "GET /recordings/5?ticket=" + good.Encode() + ".", nil},
		{"another scope", unauthorized, use(claims{"scope": "shelf"}), nil},
		{"no user", unauthorized, use(claims{"user_id": nil}), nil},
		{"a system user", unauthorized, use(claims{"user_id": "system:daemon"}), nil},
		{"no bound claim", unauthorized, use(claims{"recording": nil}), nil},
		{"no exp", unauthorized, use(claims{"exp": nil}), nil},
		{"exp with a fraction", unauthorized, use(claims{"exp": start + 10.5}), nil},
		{"longer-lived than the TTL", unauthorized, use(claims{"exp": start + 331}), nil},
		{"issued in the future", unauthorized, use(claims{"iat": start + 31}), nil},
		{"a later version", unauthorized, use(claims{"pf_v": 2}), nil},
		{"tied to a path", allowed, "GET " + ownFile + "?ticket=" + shelf, nil},
		{"a longer path", unauthorized, "GET " + ownFile + "2?ticket=" + shelf, nil},
		{"a write", unauthorized, "PUT " + ownFile + "?ticket=" + shelf, nil},
		{"a file's ticket as a cookie", unauthorized, "GET " + ownFile, with("cookie: pinfold_ticket=" + shelf)},
	})
}

func TestTicketCarriesOnlyWhatItsDecisionNeeded(t *testing.T) {
	g := newGate(t, policytest.Library)
	omar := userWith("omar", claims{
		"groups": []string{"cartographers", "musicians"}, "roles": []string{"curator", "binder"},
		"email": "rook@library.test", "email_verified": true,
	})
	for url, want := range map[string]string{
		ownFile:                "<nil> [cartographers] <nil>",
		"/shelf/clubs/chess/a": "rook@library.test <nil> <nil>",
		"/statistics":          "<nil> <nil> [curator]",
		"/shelf/desks/omar/a":  "<nil> <nil> <nil>",
	} {
		m := g.mint(url, omar)
		payload := payloadOf(t, m.Ticket)
		equal(t, url, fmt.Sprintf("%v %v %v", payload["email"], payload["groups"], payload["roles"]), want)
		g.expect(allowed, "GET "+m.URL)
	}
}

func TestTicketDoesNoMoreThanItsUserCouldNow(t *testing.T) {
	g := newGate(t, policytest.Library)
	byGrant, byPermit := g.mint(ownFile, user("lena")), g.mint("/statistics", user("lena"))
	yaml := policytest.Edit(t, policytest.Library, "[{group: cartographers}, {user: lena}]", "[{group: cartographers}]")
	g.apply(policytest.Edit(t, yaml, "[{user: lena}, {group: curators}]", "[{group: curators}]"))
	g.expect(noGrant, "GET "+byGrant.URL)
	g.expect("403 ROLE_REQUIRED", "GET "+byPermit.URL)
}

func TestTicketDiesWithItsToken(t *testing.T) {
	live := policytest.Library + apiToken("minter", "scope: read}")
	g := newGate(t, live)
	link := g.mint(ownFile, token("minter")).URL
	g.expect(allowed, "GET "+link, "referer: https://library.test/")
	for _, e := range []struct{ yaml, want string }{
		{policytest.Library, unauthorized},
		{policytest.Library + apiToken("minter", "scope: read, revoked: true}"), unauthorized},
		{policytest.Library + apiToken("minter", "scope: read, expiresAt: "+moment(0)+"}"), unauthorized},
		{policytest.Library + hashedToken("minter", policytest.TokenHash("its successor"), "scope: read}"), unauthorized},
		{live + policytest.Object("Revocation", "r", "{user: lena, includeAPITokens: true, issuedBefore: "+moment(-60)+"}"), signedOut},
	} {
		g.apply(e.yaml)
		g.expect(e.want, "GET "+link)
	}
}

func TestFolderTicket(t *testing.T) {
	g := newGate(t, policytest.Library)
	const folder = "/shelf/scans/rare/maps/old%20film/"
	m := g.mint(folder, user("lena"))
	g.now += 100
	cookie, err := http.ParseSetCookie(g.expect(allowed, "GET "+folder+"hd/index.m3u8?ticket="+m.Ticket, "x-forwarded-proto: https").Headers.First("set-cookie"))
	if err != nil {
		t.Fatal(err)
	}
	if cookie.Path != folder || !cookie.HttpOnly || !cookie.Secure || cookie.MaxAge != 200 {
		t.Errorf("the cookie is %v", cookie)
	}
	sent := "cookie: theme=dark; " + cookie.Name + "=" + cookie.Value
	equal(t, "forwarded cookies", g.expect(allowed, "GET "+folder+"hd/1.ts", sent).Forward.Set.First("cookie"), "theme=dark")
	g.expect(unauthorized, "GET /shelf/scans/rare/maps/old%20film2/1.ts", sent)
	g.expect(outside, "GET "+folder+"../a.png", sent)
}

func TestTicketKeysRotate(t *testing.T) {
	without := func(key string) string { return policytest.Edit(t, policytest.Library, "    "+key+"\n", "") }
	g := newGate(t, without(policytest.TicketKey))
	old := g.mint(ownFile, user("lena"))
	g.apply(policytest.Library)
	g.expect(allowed, "GET "+old.URL)
	fresh := g.mint(ownFile, user("lena"))
	g.apply(without(policytest.OldTicketKey))
	g.expect(unauthorized, "GET "+old.URL)
	g.expect(allowed, "GET "+fresh.URL)
}
