package authz_test

import (
	"os"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestViolationsAndAccidents(t *testing.T) {
	lena := With(User("lena"))
	byCookie := func(site, dest string) []string {
		return With(JWTCookie("lena"), "sec-fetch-site: "+site, "sec-fetch-dest: "+dest)
	}
	ticket := Claims{"scope": "shelf", "user_id": "lena", "exp": Start + 60, "path": ForeignFile}.Ticket()
	NewGate(t, policytest.Library).Run([]Example{
		{"another root", SignedOut, "GET " + ForeignFile, lena},
		{"a sibling with the same prefix", SignedOut, "GET /shelf/scans/rare/maps-old/a", lena},
		{"another case", SignedOut, "GET /shelf/scans/rare/Maps/a", lena},
		{"the parent", SignedOut, "GET /folders/rare/", lena},
		{"traversal that stays inside", SignedOut, "GET /shelf/scans/rare/maps/a/../b", lena},
		{"traversal encoded twice", SignedOut, "GET /shelf/scans/rare/maps/%252e%252e/b", lena},
		{"traversal in a relative path", SignedOut, "GET /mine?under=../music", lena},
		{"one item of a batch", SignedOut, `POST /zip {"bucket":"scans","files":["rare/maps/a","b"]}`, lena},
		{"a cookie from the app's own script", SignedOut, "GET " + ForeignFile, byCookie("same-origin", "empty")},

		{"no grant in the bucket", NoGrant, "GET " + ForeignFile, With(User("omar"))},
		{"traversal with no grant", NoGrant, "GET /shelf/scans/../a", With(User("omar"))},
		{"an unknown bucket", NoGrant, "GET /shelf/other/a", lena},
		{"onViolation Deny", Outside, "GET /shelf/clubs/go/a", With(User("omar", "chess"))},
		{"an expired grant", Outside, "GET " + OwnFile, With(User("omar", "pupils", "musicians"))},
		{"a malformed batch", Malformed, `POST /zip {"bucket":"scans","files":["b",null]}`, lena},
		{"an API token", Outside, "GET " + ForeignFile, With(Token("read"))},
		{"a ticket", Outside, "GET " + ForeignFile + "?ticket=" + ticket, nil},
		{"a cookie alone", Outside, "GET " + ForeignFile, With(JWTCookie("lena"))},
		{"a planted image", Outside, "GET " + ForeignFile, byCookie("same-origin", "image")},
		{"a sibling site's script", Outside, "GET " + ForeignFile, byCookie("same-site", "empty")},
		{"a forged JWT", Unauthorized, "GET " + ForeignFile, With(User("lena") + "A")},
	})
}

func TestSignOutEndsWhatWasIssuedUntilThen(t *testing.T) {
	g := NewGate(t, policytest.Library)
	link := g.Mint(OwnFile, User("lena")).URL
	g.Now = Start + 10
	g.Expect(SignedOut, "GET "+ForeignFile, User("lena"))
	g.ReopenJournal()

	g.Now++
	g.Expect(SignedOut, "GET /account", UserAt(Start+10, "lena"))
	g.Expect(SignedOut, "GET "+link)
	g.Expect(Allowed, "GET /account", UserAt(Start+11, "lena"))
	g.Expect(Allowed, "GET /account", User("omar"))
	g.Expect(Allowed, "GET "+OwnFile, Token("read"))

	// Whoever holds the dead JWT cannot end the fresh login with it.
	g.Now += 10
	g.Expect(SignedOut, "GET "+ForeignFile, User("lena"))
	g.Expect(Allowed, "GET /account", UserAt(Start+11, "lena"))

	events := g.AuditLines(audit.EventSignOut)
	if len(events) != 1 || events[0].Subject != "lena" || events[0].CutOff != Start+10 {
		t.Errorf("the sign-out events are %+v", events)
	}
}

func TestCutOffCoversAnIssuerThatRunsAhead(t *testing.T) {
	g := NewGate(t, policytest.Library)
	g.Expect(SignedOut, "GET "+ForeignFile, UserAt(Start+20, "lena"))
	g.Expect(SignedOut, "GET /account", UserAt(Start+20, "lena"))
	g.Expect(Allowed, "GET /account", UserAt(Start+21, "lena"))
}

func TestRemovedGrantIsAnAccidentForAnHour(t *testing.T) {
	g := NewGate(t, policytest.Library+policytest.Object("PathGrant", "loan", "{subjects: [{user: lena}], bucket: scans, root: rare/music}"))
	g.Expect(Allowed, "GET "+ForeignFile, User("lena"))
	g.Apply(policytest.Library)
	g.Now = Start + 3599
	g.Expect(Outside, "GET "+ForeignFile, UserAt(g.Now, "lena"))
	g.Now++
	g.Expect(SignedOut, "GET "+ForeignFile, UserAt(g.Now, "lena"))
}

func TestRevocations(t *testing.T) {
	g := NewGate(t, policytest.Library+
		policytest.Object("Revocation", "late", "{user: lena, issuedBefore: "+Moment(-10)+"}")+
		policytest.Object("Revocation", "early", "{user: lena, includeAPITokens: true, issuedBefore: "+Moment(-20)+"}")+
		APIToken("then", "scope: read, issuedAt: "+Moment(-20)+"}")+
		APIToken("after", "scope: read, issuedAt: "+Moment(-19)+"}"))
	g.Run([]Example{
		{"a JWT of the same second", SignedOut, "GET /account", With(UserAt(Start-10, "lena"))},
		{"a JWT of the next", Allowed, "GET /account", With(UserAt(Start-9, "lena"))},
		{"a token of the same second", SignedOut, "GET /loans/1", With(Token("then"))},
		{"a token of the next", Allowed, "GET /loans/1", With(Token("after"))},
		{"a token without issuedAt", SignedOut, "GET /loans/1", With(Token("read"))},
	})
}

func TestDisabledRefusesEverythingWhileItExists(t *testing.T) {
	g := NewGate(t, policytest.Library)
	link := g.Mint(OwnFile, User("lena")).URL
	for _, stage := range [][2]string{{policytest.Object("Revocation", "off", "{user: lena, disabled: true}"), "403 ACCOUNT_DISABLED"}, {"", Allowed}} {
		g.Apply(policytest.Library + stage[0])
		g.Expect(stage[1], "GET "+OwnFile, User("lena"))
		g.Expect(stage[1], "GET "+OwnFile, Token("read"))
		g.Expect(stage[1], "GET "+link)
	}
}

func TestSignOutHoldsWhenTheJournalCannotBeWritten(t *testing.T) {
	g := NewGate(t, policytest.Library)
	if err := os.RemoveAll(g.StateDir); err != nil {
		t.Fatal(err)
	}
	g.Expect(Unavailable, "GET "+ForeignFile, User("lena"))
	g.Expect(SignedOut, "GET "+OwnFile, User("lena"))
	g.Expect(Allowed, "GET /account", User("omar"))
}
