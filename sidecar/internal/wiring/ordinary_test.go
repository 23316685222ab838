package wiring_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestRequestsAsTheyReallyCome(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	const listing = `{"under": "rare/maps/"}`
	jwt := strings.TrimPrefix(JWTCookie("lena"), "cookie: ")
	session := strings.TrimPrefix(g.Session("lena"), "cookie: ")
	typed := func(mediaType string) []string { return With(User("lena"), "content-type: "+mediaType) }
	examples := []Example{
		{"a byte-order mark", Allowed, "POST /index \uFEFF" + listing, With(User("lena"))},
		{"white space", Allowed, "POST /index \r\n\t" + listing + "\r\n", With(User("lena"))},
		{"escapes", Allowed, `POST /index {"\u0075nder": "rare\/maps\/\ud83d\uddfa"}`, With(User("lena"))},
		{"+json", Allowed, "POST /index " + listing, typed(`application/vnd.api+json; profile="a;b"`)},
		{"a quoted charset", Allowed, "POST /index " + listing, typed(`application/json;charset="utf-8";`)},
		{"a form's charset", Allowed, "POST /index under=rare/maps/town+plans", typed("application/x-www-form-urlencoded; charset=UTF-8")},
	}
	for _, others := range []string{`a={"b":"c d"}; OURS`, `OURS; a="b`, "a;;=b; OURS;", "a=\xe9\xff;OURS", "a[b]=1; c=d,e; OURS"} {
		for _, ours := range []string{jwt, session} {
			examples = append(examples, Example{others, Allowed, "GET " + OwnFile, With("cookie: " + strings.Replace(others, "OURS", ours, 1))})
		}
	}
	g.Run(examples)
}

func TestATicketSurvivesReEncoding(t *testing.T) {
	g := NewGate(t, policytest.Library)
	for asked, resent := range map[string]string{
		"/shelf/scans/rare/maps/%c3%a9%7Ea%2Bb%28.png": "/shelf/scans/rare/maps/%C3%A9~a+b(.png",
		"/shelf/scans/rare/maps/a[1]'|.png":            "/shelf/scans/rare/maps/a%5B1%5D%27%7C.png",
		"/fetch?file=rare/maps/a%20b'&v=1":             "/fetch?v=1&file=rare%2Fmaps%2Fa+b%27",
	} {
		ticket := strings.Replace(g.Mint(asked, User("lena")).Ticket, ".", "%2E", 1)
		g.Expect(Allowed, "GET "+resent+map[bool]string{true: "&", false: "?"}[strings.Contains(resent, "?")]+"ticket="+ticket)
	}
}

func TestSecretsAsTheyReallyCome(t *testing.T) {
	hash := policytest.TokenHash(policytest.Token("read"))[len("sha256:"):]
	for _, ending := range []string{"", "\n", "\r\n"} {
		yaml := policytest.Edit(t, policytest.Library, hash, strings.ToUpper(hash))
		yaml = policytest.Edit(t, yaml, "stringData:\n  jwt: "+policytest.JWTSecret+"\n  webhook: "+policytest.WebhookSecret, fmt.Sprintf(
			"data: {jwt: %s}\nstringData:\n  webhook: %q", base64.StdEncoding.EncodeToString([]byte(policytest.JWTSecret+ending)), policytest.WebhookSecret+ending))
		yaml = policytest.Edit(t, yaml, "|\n    "+policytest.TicketKey+"\n    "+policytest.OldTicketKey, fmt.Sprintf("%q", policytest.TicketKey+ending))
		g := NewGate(t, yaml)
		g.Expect(Allowed, "GET "+OwnFile, User("lena"))
		g.Expect(Allowed, "GET "+OwnFile, Token("read"))
		g.Expect(Allowed, "POST /scanned", "x-scanner-secret: "+policytest.WebhookSecret, "content-length: 0")
		g.Expect(Allowed, "GET "+OwnFile+"?ticket="+Claims{"scope": "shelf", "user_id": "lena", "path": OwnFile, "exp": Start + 60}.Ticket())
	}
}

func TestHundredsOfGroupsFitEveryCredential(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	groups := append(Numbered("CN=Team %04d,OU=Groups,DC=library,DC=test", 900), "cartographers")
	g.Expect(Allowed, "GET "+OwnFile, User("mia", groups...))
	session := g.Session("mia", groups...)
	g.Expect(Allowed, "GET "+OwnFile, session)
	minted := g.Mint(OwnFile, session)
	g.Expect(Allowed, "GET "+minted.URL)
	// Browsers drop a longer cookie, and proxies a longer line.
	for what, text := range map[string]string{"cookie": session, "ticket": minted.Ticket} {
		if len(text) > 4096 {
			t.Errorf("the %s has %d bytes", what, len(text))
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const hostile = `"},<a>&%$(user.sub)'é` + "\u202e"
	g := NewGate(t, policytest.Library)
	caller := User(hostile)
	folder := "/shelf/desks/" + url.PathEscape(hostile) + "/a%3BDomain=x/"

	for _, name := range []string{"x-pinfold-subject", "x-pinfold-root"} {
		sent := g.Expect(Allowed, "GET "+folder+"a", caller).Forward.Set.First(name)
		decoded, err := url.PathUnescape(sent)
		if err != nil || strings.TrimSuffix(decoded, "/") != hostile || strings.ContainsFunc(sent, func(r rune) bool { return r == ',' || r < ' ' || r > '~' }) {
			t.Errorf("%s is %q", name, sent)
		}
	}

	// A path may keep its semicolon, which would begin another attribute.
	for _, spelling := range []string{folder, strings.ReplaceAll(folder, "%3B", ";")} {
		set := g.Expect(Allowed, "GET "+g.Mint(spelling, caller).URL).Headers.First("set-cookie")
		if cookie, err := http.ParseSetCookie(set); err != nil || cookie.Domain != "" || len(cookie.Unparsed) > 0 {
			t.Errorf("the cookie is %q: %v", set, err)
		}
	}

	Equal(t, "the subject in the audit log", g.AuditLines("decision")[0].Subject, hostile)
}
