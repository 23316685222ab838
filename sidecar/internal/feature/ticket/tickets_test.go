package ticket_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func payloadOf(t *testing.T, text string) Claims {
	t.Helper()
	encoded, _, _ := strings.Cut(text, ".")
	var payload Claims
	if err := json.NewDecoder(base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(encoded))).Decode(&payload); err != nil {
		t.Fatal(err)
	}
	return payload
}

func TestMintedTicketOpensOneURLUntilItExpires(t *testing.T) {
	g := NewGate(t, policytest.Library)
	const url = "/fetch?file=rare/maps/a&size=2"
	m := g.Mint(url, User("lena"))
	Equal(t, "answer", m, Minted{Ticket: m.Ticket, ExpiresIn: 90, URL: url + "&ticket=" + m.Ticket, ExpiresAt: "2030-01-01T00:01:30Z"})
	g.Expect(Allowed, "HEAD /fetch?size=3&file=rare%2Fmaps%2Fa&ticket="+m.Ticket)
	g.Expect(Unauthorized, "GET /fetch?file=rare/maps/b&ticket="+m.Ticket)
	g.Expect(Unauthorized, "GET "+m.URL+"&file=rare/maps/b")
	g.Now = Start + 89
	g.Expect(Allowed, "GET "+m.URL)
	g.Now++
	g.Expect(Unauthorized, "GET "+m.URL)
}

func TestMintAnswersAsTheGETWould(t *testing.T) {
	g := NewGate(t, policytest.Library)
	lena := With(User("lena"))
	g.Run([]Example{
		{"nobody", Unauthorized, MintLine(OwnFile), nil},
		{"no grant", NoGrant, MintLine(OwnFile), With(User("omar"))},
		{"a violation", SignedOut, MintLine(ForeignFile), lena},
		{"no route", NotFound, MintLine("/nowhere"), lena},
		{"another's inbox", "403 NOT_OWNER", MintLine("/inbox/omar"), lena},
		{"a route without tickets", Malformed, MintLine("/account"), lena},
		{"an absolute URL", Malformed, MintLine("https://other.test" + OwnFile), lena},
		{"a URL with a host", Malformed, MintLine("//other.test" + OwnFile), lena},
		{"a read token", Answered, MintLine(OwnFile), With(Token("read"))},
		{"a token where the GET takes none", Unauthorized, MintLine("/recordings/1"), With(Token("full"))},
		{"a ticket", Unauthorized, `POST /_pinfold/tickets?ticket=` + g.Mint(OwnFile, lena...).Ticket + ` {"url":"` + OwnFile + `"}`, nil},
		{"an empty name, which would give the folder", Malformed, `POST /clubs/chess/link {"name":""}`, With(User("omar", "chess"))},
	})
}

func TestMintRoutes(t *testing.T) {
	g := NewGate(t, policytest.Library)
	m := g.MintBy(`POST /clubs/chess/link {"name":"a?b #1%.png"}`, User("omar", "chess"))
	Equal(t, "url", m.URL, "/shelf/clubs/chess/a%3Fb%20%231%25.png?ticket="+m.Ticket)
	g.Expect(Allowed, "GET "+m.URL)

	bound := g.MintBy("POST /recordings/5/ticket", User("omar"))
	Equal(t, "bound claim", payloadOf(t, bound.Ticket)["recording"], any("5"))
	g.Expect(Allowed, "GET "+bound.URL)
	g.Expect(Unauthorized, "GET /recordings/6?ticket="+bound.Ticket)
}

func TestTicketsThatAppsMint(t *testing.T) {
	good := Claims{"scope": "listen", "user_id": "omar", "exp": Start + 300, "recording": 5}
	use := func(changes Claims) string { return "GET /recordings/5?ticket=" + good.With(changes).Ticket() }
	shelf := good.With(Claims{"scope": "shelf", "user_id": "lena", "path": OwnFile}).Ticket()
	NewGate(t, policytest.Library).Run([]Example{
		{"good", Allowed, use(nil), nil},
		{"another key", Unauthorized, "GET /recordings/5?ticket=" + policytest.Signed(policytest.JWTSecret, good.Encode()), nil},
		{"no signature", Unauthorized, "GET /recordings/5?ticket=" + good.Encode() + ".", nil},
		{"another scope", Unauthorized, use(Claims{"scope": "shelf"}), nil},
		{"no user", Unauthorized, use(Claims{"user_id": nil}), nil},
		{"a system user", Unauthorized, use(Claims{"user_id": "system:daemon"}), nil},
		{"no bound claim", Unauthorized, use(Claims{"recording": nil}), nil},
		{"no exp", Unauthorized, use(Claims{"exp": nil}), nil},
		{"exp with a fraction", Unauthorized, use(Claims{"exp": Start + 10.5}), nil},
		{"longer-lived than the TTL", Unauthorized, use(Claims{"exp": Start + 331}), nil},
		{"issued in the future", Unauthorized, use(Claims{"iat": Start + 31}), nil},
		{"a later version", Unauthorized, use(Claims{"pf_v": 2}), nil},
		{"tied to a path", Allowed, "GET " + OwnFile + "?ticket=" + shelf, nil},
		{"a longer path", Unauthorized, "GET " + OwnFile + "2?ticket=" + shelf, nil},
		{"a write", Unauthorized, "PUT " + OwnFile + "?ticket=" + shelf, nil},
		{"a file's ticket as a cookie", Unauthorized, "GET " + OwnFile, With("cookie: pinfold_ticket=" + shelf)},
	})
}

func TestTicketCarriesOnlyWhatItsDecisionNeeded(t *testing.T) {
	g := NewGate(t, policytest.Library)
	omar := UserWith("omar", Claims{
		"groups": []string{"cartographers", "musicians"}, "roles": []string{"curator", "binder"},
		"email": "rook@library.test", "email_verified": true,
	})
	for url, want := range map[string]string{
		OwnFile:                "<nil> [cartographers] <nil>",
		"/shelf/clubs/chess/a": "rook@library.test <nil> <nil>",
		"/statistics":          "<nil> <nil> [curator]",
		"/shelf/desks/omar/a":  "<nil> <nil> <nil>",
	} {
		m := g.Mint(url, omar)
		payload := payloadOf(t, m.Ticket)
		Equal(t, url, fmt.Sprintf("%v %v %v", payload["email"], payload["groups"], payload["roles"]), want)
		g.Expect(Allowed, "GET "+m.URL)
	}
}

func TestTicketDoesNoMoreThanItsUserCouldNow(t *testing.T) {
	g := NewGate(t, policytest.Library)
	byGrant := g.Mint(OwnFile, User("lena"))
	byPermit := g.Mint("/statistics", User("lena"))
	yaml := policytest.Edit(t, policytest.Library, "[{group: cartographers}, {user: lena}]", "[{group: cartographers}]")
	g.Apply(policytest.Edit(t, yaml, "[{user: lena}, {group: curators}]", "[{group: curators}]"))
	g.Expect(NoGrant, "GET "+byGrant.URL)
	g.Expect("403 ROLE_REQUIRED", "GET "+byPermit.URL)
}

func TestTicketDiesWithItsToken(t *testing.T) {
	live := policytest.Library + APIToken("minter", "scope: read}")
	g := NewGate(t, live)
	link := g.Mint(OwnFile, Token("minter")).URL
	g.Expect(Allowed, "GET "+link, "referer: https://library.test/")
	for _, e := range []struct{ yaml, want string }{
		{policytest.Library, Unauthorized},
		{policytest.Library + APIToken("minter", "scope: read, revoked: true}"), Unauthorized},
		{policytest.Library + APIToken("minter", "scope: read, expiresAt: "+Moment(0)+"}"), Unauthorized},
		{policytest.Library + HashedToken("minter", policytest.TokenHash("its successor"), "scope: read}"), Unauthorized},
		{live + policytest.Object("Revocation", "r", "{user: lena, includeAPITokens: true, issuedBefore: "+Moment(-60)+"}"), SignedOut},
	} {
		g.Apply(e.yaml)
		g.Expect(e.want, "GET "+link)
	}
}

func TestFolderTicket(t *testing.T) {
	g := NewGate(t, policytest.Library)
	const folder = "/shelf/scans/rare/maps/old%20film/"
	m := g.Mint(folder, User("lena"))
	g.Now += 100
	cookie, err := http.ParseSetCookie(g.Expect(Allowed, "GET "+folder+"hd/index.m3u8?ticket="+m.Ticket, "x-forwarded-proto: https").Headers.First("set-cookie"))
	if err != nil {
		t.Fatal(err)
	}
	if cookie.Path != folder || !cookie.HttpOnly || !cookie.Secure || cookie.MaxAge != 200 {
		t.Errorf("the cookie is %v", cookie)
	}
	sent := "cookie: theme=dark; " + cookie.Name + "=" + cookie.Value
	Equal(t, "forwarded cookies", g.Expect(Allowed, "GET "+folder+"hd/1.ts", sent).Forward.Set.First("cookie"), "theme=dark")
	g.Expect(Unauthorized, "GET /shelf/scans/rare/maps/old%20film2/1.ts", sent)
	g.Expect(Outside, "GET "+folder+"../a.png", sent)
}

func TestTicketKeysRotate(t *testing.T) {
	without := func(key string) string { return policytest.Edit(t, policytest.Library, "    "+key+"\n", "") }
	g := NewGate(t, without(policytest.TicketKey))
	old := g.Mint(OwnFile, User("lena"))
	g.Apply(policytest.Library)
	g.Expect(Allowed, "GET "+old.URL)
	fresh := g.Mint(OwnFile, User("lena"))
	g.Apply(without(policytest.OldTicketKey))
	g.Expect(Unauthorized, "GET "+old.URL)
	g.Expect(Allowed, "GET "+fresh.URL)
}
