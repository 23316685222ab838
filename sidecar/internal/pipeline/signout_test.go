package pipeline_test

import (
	"os"
	"testing"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestViolationsAndAccidents(t *testing.T) {
	lena := with(user("lena"))
	byCookie := func(site, dest string) []string {
		return with(jwtCookie("lena"), "sec-fetch-site: "+site, "sec-fetch-dest: "+dest)
	}
	ticket := claims{"scope": "shelf", "user_id": "lena", "exp": start + 60, "path": foreignFile}.Ticket()
	newGate(t, policytest.Library).run([]example{
		{"another root", signedOut, "GET " + foreignFile, lena},
		{"a sibling with the same prefix", signedOut, "GET /shelf/scans/rare/maps-old/a", lena},
		{"another case", signedOut, "GET /shelf/scans/rare/Maps/a", lena},
		{"the parent", signedOut, "GET /folders/rare/", lena},
		{"traversal that stays inside", signedOut, "GET /shelf/scans/rare/maps/a/../b", lena},
		{"traversal encoded twice", signedOut, "GET /shelf/scans/rare/maps/%252e%252e/b", lena},
		{"traversal in a relative path", signedOut, "GET /mine?under=../music", lena},
		{"one item of a batch", signedOut, `POST /zip {"bucket":"scans","files":["rare/maps/a","b"]}`, lena},
		{"a cookie from the app's own script", signedOut, "GET " + foreignFile, byCookie("same-origin", "empty")},

		{"no grant in the bucket", noGrant, "GET " + foreignFile, with(user("omar"))},
		{"traversal with no grant", noGrant, "GET /shelf/scans/../a", with(user("omar"))},
		{"an unknown bucket", noGrant, "GET /shelf/other/a", lena},
		{"onViolation Deny", outside, "GET /shelf/clubs/go/a", with(user("omar", "chess"))},
		{"an expired grant", outside, "GET " + ownFile, with(user("omar", "pupils", "musicians"))},
		{"a malformed batch", malformed, `POST /zip {"bucket":"scans","files":["b",null]}`, lena},
		{"an API token", outside, "GET " + foreignFile, with(token("read"))},
		{"a ticket", outside, "GET " + foreignFile + "?ticket=" + ticket, nil},
		{"a cookie alone", outside, "GET " + foreignFile, with(jwtCookie("lena"))},
		{"a planted image", outside, "GET " + foreignFile, byCookie("same-origin", "image")},
		{"a sibling site's script", outside, "GET " + foreignFile, byCookie("same-site", "empty")},
		{"a forged JWT", unauthorized, "GET " + foreignFile, with(user("lena") + "A")},
	})
}

func TestSignOutEndsWhatWasIssuedUntilThen(t *testing.T) {
	g := newGate(t, policytest.Library)
	link := g.mint(ownFile, user("lena")).URL
	g.now = start + 10
	g.expect(signedOut, "GET "+foreignFile, user("lena"))
	g.reopenJournal()

	g.now++
	g.expect(signedOut, "GET /account", userAt(start+10, "lena"))
	g.expect(signedOut, "GET "+link)
	g.expect(allowed, "GET /account", userAt(start+11, "lena"))
	g.expect(allowed, "GET /account", user("omar"))
	g.expect(allowed, "GET "+ownFile, token("read"))

	// Whoever holds the dead JWT cannot end the fresh login with it.
	g.now += 10
	g.expect(signedOut, "GET "+foreignFile, user("lena"))
	g.expect(allowed, "GET /account", userAt(start+11, "lena"))

	events := g.auditLines(audit.EventSignOut)
	if len(events) != 1 || events[0].Subject != "lena" || events[0].CutOff != start+10 {
		t.Errorf("the sign-out events are %+v", events)
	}
}

func TestCutOffCoversAnIssuerThatRunsAhead(t *testing.T) {
	g := newGate(t, policytest.Library)
	g.expect(signedOut, "GET "+foreignFile, userAt(start+20, "lena"))
	g.expect(signedOut, "GET /account", userAt(start+20, "lena"))
	g.expect(allowed, "GET /account", userAt(start+21, "lena"))
}

func TestRemovedGrantIsAnAccidentForAnHour(t *testing.T) {
	g := newGate(t, policytest.Library+policytest.Object("PathGrant", "loan", "{subjects: [{user: lena}], bucket: scans, root: rare/music}"))
	g.expect(allowed, "GET "+foreignFile, user("lena"))
	g.apply(policytest.Library)
	g.now = start + 3599
	g.expect(outside, "GET "+foreignFile, userAt(g.now, "lena"))
	g.now++
	g.expect(signedOut, "GET "+foreignFile, userAt(g.now, "lena"))
}

func TestRevocations(t *testing.T) {
	g := newGate(t, policytest.Library+
		policytest.Object("Revocation", "late", "{user: lena, issuedBefore: "+moment(-10)+"}")+
		policytest.Object("Revocation", "early", "{user: lena, includeAPITokens: true, issuedBefore: "+moment(-20)+"}")+
		apiToken("then", "scope: read, issuedAt: "+moment(-20)+"}")+
		apiToken("after", "scope: read, issuedAt: "+moment(-19)+"}"))
	g.run([]example{
		{"a JWT of the same second", signedOut, "GET /account", with(userAt(start-10, "lena"))},
		{"a JWT of the next", allowed, "GET /account", with(userAt(start-9, "lena"))},
		{"a token of the same second", signedOut, "GET /loans/1", with(token("then"))},
		{"a token of the next", allowed, "GET /loans/1", with(token("after"))},
		{"a token without issuedAt", signedOut, "GET /loans/1", with(token("read"))},
	})
}

func TestDisabledRefusesEverythingWhileItExists(t *testing.T) {
	g := newGate(t, policytest.Library)
	link := g.mint(ownFile, user("lena")).URL
	for _, stage := range [][2]string{{policytest.Object("Revocation", "off", "{user: lena, disabled: true}"), "403 ACCOUNT_DISABLED"}, {"", allowed}} {
		g.apply(policytest.Library + stage[0])
		g.expect(stage[1], "GET "+ownFile, user("lena"))
		g.expect(stage[1], "GET "+ownFile, token("read"))
		g.expect(stage[1], "GET "+link)
	}
}

func TestSignOutHoldsWhenTheJournalCannotBeWritten(t *testing.T) {
	g := newGate(t, policytest.Library)
	if err := os.RemoveAll(g.stateDir); err != nil {
		t.Fatal(err)
	}
	g.expect(unavailable, "GET "+foreignFile, user("lena"))
	g.expect(signedOut, "GET "+ownFile, user("lena"))
	g.expect(allowed, "GET /account", user("omar"))
}
