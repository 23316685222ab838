package pipeline_test

import (
	"testing"
	"testing/synctest"
	"time"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/answer"
)

// stream opens one, and returns a function that gives the code with which it was cut, or "open".
func (g *gate) stream(line string, headers ...string) func() string {
	g.t.Helper()
	cuts, state := make(chan *answer.Refusal, 1), "open"
	watch := g.begin(g.expect(allowed, line, headers...), func(why *answer.Refusal) { cuts <- why })
	g.t.Cleanup(func() { watch.End(g.t.Context()) })
	return func() string {
		if synctest.Wait(); len(cuts) > 0 {
			state = (<-cuts).Code
		}
		return state
	}
}

// pass moves both the Pipeline's clock and the timers'.
func (g *gate) pass(seconds int64) {
	synctest.Wait()
	g.passing.Lock()
	g.now += seconds
	g.passing.Unlock()
	time.Sleep(time.Duration(seconds) * time.Second)
}

func TestAChangeCutsOnlyTheStreamsThatLostAccess(t *testing.T) {
	base := policytest.Stateful(t)
	edit := func(old, replacement string) string { return policytest.Edit(t, base, old, replacement) }
	for name, change := range map[string]struct {
		policy string
		cut    map[string]string
	}{
		"a new route":     {policytest.WithRoutes(t, base, "{match: GET /other}"), nil},
		"a renamed route": {edit("'GET /events/scans/{path...}'", "'/events/scans/{path...}'"), nil},
		"a wider grant":   {edit("root: rare/maps\n", "root: rare\n"), nil},
		"Shadow mode":     {policytest.WithSettings(t, edit("root: rare/maps\n", "root: attic\n"), "mode: Shadow"), nil},
		"a moved grant":   {edit("root: rare/maps\n", "root: attic\n"), map[string]string{"grant": "PATH_OUTSIDE_ROOT"}},
		"a lost role":     {edit("[{user: lena}, {group: curators}]", "[{group: curators}]"), map[string]string{"role": "ROLE_REQUIRED"}},
		"a closed route":  {edit("accept: [user, token], stream", "accept: [user], stream"), map[string]string{"token": "UNAUTHORIZED"}},
		"a new hash":      {edit("sha256:1765a3", "sha256:000000"), map[string]string{"token": "UNAUTHORIZED", "token's ticket": "UNAUTHORIZED"}},
		"custom Rego":     {edit("package pinfold.custom\n", "package pinfold.custom\n    deny contains 1 if input.path == \"/events/staff\"\n"), map[string]string{"role": "DENIED_BY_POLICY"}},
		"another issuer":  {edit("issuer: https://login.", "issuer: https://other."), map[string]string{"grant": "UNAUTHORIZED", "role": "UNAUTHORIZED", "session": "UNAUTHORIZED"}},
		"no sessions":     {edit("  sessions: {maxPerUser: 2}\n", ""), map[string]string{"session": "UNAUTHORIZED"}},
		"a Revocation": {
			base + policytest.Object("Revocation", "out", "{user: lena, issuedBefore: "+moment(9)+"}"),
			map[string]string{"grant": "FORCE_LOGGED_OUT", "role": "FORCE_LOGGED_OUT", "token's ticket": "FORCE_LOGGED_OUT"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				accepting := func(yaml string) string {
					return policytest.Edit(t, yaml, "accept: [user, ticket]\n      ticket: {scope: listen", "accept: [user, token, ticket]\n      ticket: {scope: listen")
				}
				g := newGate(t, accepting(base))
				open := map[string]func() string{
					"session": g.stream("GET /events", g.session("mia")), "token": g.stream("GET /events", token("read")),
					"grant": g.stream("GET /events/scans/rare/maps/a", user("lena")), "role": g.stream("GET /events/staff", user("lena")),
					"token's ticket": g.stream("GET " + g.ticketURL("/recordings/1", token("read"))),
				}
				g.apply(accepting(change.policy))
				for name, state := range open {
					want, isCut := change.cut[name]
					if !isCut {
						want = "open"
					}
					equal(t, name, state(), want)
				}
				equal(t, "somebody was signed out", journalled(t, g.stateDir), false)
			})
		})
	}
}

func TestExpiryCutsAStreamButNotThatOfItsJWTOrTicket(t *testing.T) {
	yaml := policytest.Edit(t, policytest.Stateful(t), "{maxPerUser: 2}", "{ttl: 3h}") +
		policytest.Object("PathGrant", "loan", "{subjects: [{user: mia}], bucket: scans, root: loan, expiresAt: "+moment(2*3600)+"}") +
		policytest.Object("Permit", "loan", "{subjects: [{user: mia}], role: curator, expiresAt: "+moment(2*3600)+"}") +
		policytest.Object("APIToken", "loan", "{hash: '"+policytest.TokenHash(policytest.Token("loan"))+"', owner: mia, scope: read, expiresAt: "+moment(2*3600)+"}")
	synctest.Test(t, func(t *testing.T) {
		g := newGate(t, yaml)
		lasting := []func() string{g.stream("GET /events", user("mia")), g.stream("GET " + g.ticketURL("/recordings/1", user("mia")))}
		expiring := []func() string{g.stream("GET /events/scans/loan/a", user("mia")), g.stream("GET /events/staff", user("mia")), g.stream("GET /events", token("loan"))}
		busyCookie := g.session("mia")
		busy, idle := g.stream("GET /events", busyCookie), g.stream("GET /events", g.session("mia"))
		expect := func(what string, open bool, streams ...func() string) {
			for i, state := range streams {
				if got := state(); (got == "open") != open {
					t.Errorf("%s, stream %d: %s", what, i, got)
				}
			}
		}
		g.pass(2*3600 - 3)
		expect("just before", true, expiring...)
		g.expect(allowed, "GET /account", busyCookie)
		g.pass(3)
		expect("at their expiry", false, expiring...)
		g.pass(3600 + 2)
		expect("an idle session's", false, idle)
		expect("the rest", true, append(lasting, busy)...)
		g.pass(2 * 3600)
		expect("the other session's", false, busy)
	})
}

func TestWhatHappensAtTheSidecarCutsStreams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(t, policytest.Stateful(t))
		first, second := g.session("mia"), g.session("mia")
		evicted, ended := g.stream("GET /events", first), g.stream("GET "+g.ticketURL("/recordings/1", second))
		signedOutUser, tokenOfUser := g.stream("GET /events", user("lena")), g.stream("GET /events", token("read"))
		g.session("mia")
		equal(t, "after an eviction", evicted()+" "+ended(), "UNAUTHORIZED open")
		g.expect(answered, "DELETE /_pinfold/session", second)
		equal(t, "after its session ended", ended(), "UNAUTHORIZED")

		late := g.expect(allowed, "GET /events", user("lena"))
		g.expect(signedOut, "GET "+foreignFile, user("lena"))
		equal(t, "after a violation", signedOutUser()+" "+tokenOfUser(), "FORCE_LOGGED_OUT open")
		watch := g.Claim(late.Forward.Watch)
		equal(t, "a stream that was checked before it, and begins after", watch.Begin(t.Context(), nil), answer.SignedOut)
		watch.End(t.Context())

		g.Enforce(nil)
		equal(t, "with no policy", tokenOfUser(), "UNAVAILABLE")
		equal(t, "audited cuts", len(g.auditLines("stream_cut")), 4)
	})
}

func TestTheEndOfShadowModeCutsWhatItLetThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate(t, policytest.WithSettings(t, policytest.Stateful(t), "mode: Shadow"))
		cookie := g.session("mia")
		nobody, lena, mia := g.stream("GET /events"), g.stream("GET /events", user("lena")), g.stream("GET /events", cookie)
		g.expect(answered, "DELETE /_pinfold/session", cookie)
		equal(t, "in Shadow mode", nobody()+" "+mia(), "open open")
		g.apply(policytest.Stateful(t))
		equal(t, "after it", nobody()+" "+mia()+" "+lena(), "UNAUTHORIZED UNAUTHORIZED open")
	})
}
