package pipeline_test

import (
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestRequestsAsTheyReallyCome(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	const listing = `{"under": "rare/maps/"}`
	jwt, session := strings.TrimPrefix(jwtCookie("lena"), "cookie: "), strings.TrimPrefix(g.session("lena"), "cookie: ")
	typed := func(mediaType string) []string { return with(user("lena"), "content-type: "+mediaType) }
	examples := []example{
		{"a byte-order mark", allowed, "POST /index \uFEFF" + listing, with(user("lena"))},
		{"white space", allowed, "POST /index \r\n\t" + listing + "\r\n", with(user("lena"))},
		{"escapes", allowed, `POST /index {"\u0075nder": "rare\/maps\/\ud83d\uddfa"}`, with(user("lena"))},
		{"+json", allowed, "POST /index " + listing, typed(`application/vnd.api+json; profile="a;b"`)},
		{"a quoted charset", allowed, "POST /index " + listing, typed(`application/json;charset="utf-8";`)},
		{"a form's charset", allowed, "POST /index under=rare/maps/town+plans", typed("application/x-www-form-urlencoded; charset=UTF-8")},
	}
	for _, others := range []string{`a={"b":"c d"}; OURS`, `OURS; a="b`, "a;;=b; OURS;", "a=\xe9\xff;OURS", "a[b]=1; c=d,e; OURS"} {
		for _, ours := range []string{jwt, session} {
			examples = append(examples, example{others, allowed, "GET " + ownFile, with("cookie: " + strings.Replace(others, "OURS", ours, 1))})
		}
	}
	g.run(examples)
}

func TestATicketSurvivesReEncoding(t *testing.T) {
	g := newGate(t, policytest.Library)
	for asked, resent := range map[string]string{
		"/shelf/scans/rare/maps/%c3%a9%7Ea%2Bb%28.png": "/shelf/scans/rare/maps/%C3%A9~a+b(.png",
		"/shelf/scans/rare/maps/a[1]'|.png":            "/shelf/scans/rare/maps/a%5B1%5D%27%7C.png",
		"/fetch?file=rare/maps/a%20b'&v=1":             "/fetch?v=1&file=rare%2Fmaps%2Fa+b%27",
	} {
		ticket := strings.Replace(g.mint(asked, user("lena")).Ticket, ".", "%2E", 1)
		g.expect(allowed, "GET "+resent+map[bool]string{true: "&", false: "?"}[strings.Contains(resent, "?")]+"ticket="+ticket)
	}
}

func TestSecretsAsTheyReallyCome(t *testing.T) {
	hash := policytest.TokenHash(policytest.Token("read"))[len("sha256:"):]
	for _, ending := range []string{"", "\n", "\r\n"} {
		yaml := policytest.Edit(t, policytest.Library, hash, strings.ToUpper(hash))
		yaml = policytest.Edit(t, yaml, "stringData:\n  jwt: "+policytest.JWTSecret+"\n  webhook: "+policytest.WebhookSecret, fmt.Sprintf(
			"data: {jwt: %s}\nstringData:\n  webhook: %q", base64.StdEncoding.EncodeToString([]byte(policytest.JWTSecret+ending)), policytest.WebhookSecret+ending))
		yaml = policytest.Edit(t, yaml, "|\n    "+policytest.TicketKey+"\n    "+policytest.OldTicketKey, fmt.Sprintf("%q", policytest.TicketKey+ending))
		g := newGate(t, yaml)
		g.expect(allowed, "GET "+ownFile, user("lena"))
		g.expect(allowed, "GET "+ownFile, token("read"))
		g.expect(allowed, "POST /scanned", "x-scanner-secret: "+policytest.WebhookSecret, "content-length: 0")
		g.expect(allowed, "GET "+ownFile+"?ticket="+claims{"scope": "shelf", "user_id": "lena", "path": ownFile, "exp": start + 60}.Ticket())
	}
}

func TestHundredsOfGroupsFitEveryCredential(t *testing.T) {
	g := newGate(t, addS3(t, policytest.Stateful(t)))
	groups := append(numbered("CN=Team %04d,OU=Groups,DC=library,DC=test", 900), "cartographers")
	g.expect(allowed, "GET "+ownFile, user("mia", groups...))
	session := g.session("mia", groups...)
	g.expect(allowed, "GET "+ownFile, session)
	minted := g.mint(ownFile, session)
	g.expect(allowed, "GET "+minted.URL)
	credentials := g.s3Credentials(user("mia", groups...))
	equal(t, "an S3 request", s3Outcome(g.Check(t.Context(), g.signed(credentials, "GET /s3/scans/rare/maps/a"))), "/real-scans/rare/maps/a")
	// Browsers drop a longer cookie, and proxies a longer line.
	for what, text := range map[string]string{"cookie": session, "ticket": minted.Ticket} {
		if len(text) > 4096 {
			t.Errorf("the %s has %d bytes", what, len(text))
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const hostile = `"},<a>&%$(user.sub)'é` + "\u202e"
	g := newGate(t, policytest.Edit(t, withS3(t), "    deny contains", "    deny contains input.principal.subject if input.method == \"DELETE\"\n\n    deny contains"))
	caller, folder := user(hostile), "/shelf/desks/"+url.PathEscape(hostile)+"/a%3BDomain=x/"

	for _, name := range []string{"x-pinfold-subject", "x-pinfold-root"} {
		sent := g.expect(allowed, "GET "+folder+"a", caller).Forward.Set.First(name)
		decoded, err := url.PathUnescape(sent)
		if err != nil || strings.TrimSuffix(decoded, "/") != hostile || strings.ContainsFunc(sent, func(r rune) bool { return r == ',' || r < ' ' || r > '~' }) {
			t.Errorf("%s is %q", name, sent)
		}
	}

	// A path may keep its semicolon, which would begin another attribute.
	for _, spelling := range []string{folder, strings.ReplaceAll(folder, "%3B", ";")} {
		set := g.expect(allowed, "GET "+g.mint(spelling, caller).URL).Headers.First("set-cookie")
		if cookie, err := http.ParseSetCookie(set); err != nil || cookie.Domain != "" || len(cookie.Unparsed) > 0 {
			t.Errorf("the cookie is %q: %v", set, err)
		}
	}

	var refusal struct{ Message string }
	quoting := g.signed(g.s3Credentials(user(hostile, "musicians")), "DELETE "+music+"a")
	e2e.Must(t, xml.Unmarshal(g.Check(t.Context(), quoting).Body, &refusal))
	if !strings.Contains(refusal.Message, hostile) {
		t.Errorf("the message in XML is %q", refusal.Message)
	}

	equal(t, "the subject in the audit log", g.auditLines("decision")[0].Subject, hostile)
}
