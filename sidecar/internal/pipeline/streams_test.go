package pipeline_test

import (
	"runtime"
	"testing"
	"testing/synctest"
	"weak"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/response"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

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
			base + policytest.Object("Revocation", "out", "{user: lena, issuedBefore: "+Moment(9)+"}"),
			map[string]string{"grant": "FORCE_LOGGED_OUT", "role": "FORCE_LOGGED_OUT", "token's ticket": "FORCE_LOGGED_OUT"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				accepting := func(yaml string) string {
					return policytest.Edit(t, yaml, "accept: [user, ticket]\n      ticket: {scope: listen", "accept: [user, token, ticket]\n      ticket: {scope: listen")
				}
				g := NewGate(t, accepting(base))
				open := map[string]func() string{
					"session": g.Stream("GET /events", g.Session("mia")), "token": g.Stream("GET /events", Token("read")),
					"grant": g.Stream("GET /events/scans/rare/maps/a", User("lena")), "role": g.Stream("GET /events/staff", User("lena")),
					"token's ticket": g.Stream("GET " + g.Mint("/recordings/1", Token("read")).URL),
				}
				g.Apply(accepting(change.policy))
				for name, state := range open {
					want, isCut := change.cut[name]
					if !isCut {
						want = "open"
					}
					Equal(t, name, state(), want)
				}
				Equal(t, "somebody was signed out", Journalled(t, g.StateDir), false)
			})
		})
	}
}

func TestExpiryCutsAStreamButNotThatOfItsJWTOrTicket(t *testing.T) {
	yaml := policytest.Edit(t, policytest.Stateful(t), "{maxPerUser: 2}", "{ttl: 3h}") +
		policytest.Object("PathGrant", "loan", "{subjects: [{user: mia}], bucket: scans, root: loan, expiresAt: "+Moment(2*3600)+"}") +
		policytest.Object("Permit", "loan", "{subjects: [{user: mia}], role: curator, expiresAt: "+Moment(2*3600)+"}") +
		policytest.Object("APIToken", "loan", "{hash: '"+policytest.TokenHash(policytest.Token("loan"))+"', owner: mia, scope: read, expiresAt: "+Moment(2*3600)+"}")
	synctest.Test(t, func(t *testing.T) {
		g := NewGate(t, yaml)
		lasting := []func() string{g.Stream("GET /events", User("mia")), g.Stream("GET " + g.Mint("/recordings/1", User("mia")).URL)}
		expiring := []func() string{g.Stream("GET /events/scans/loan/a", User("mia")), g.Stream("GET /events/staff", User("mia")), g.Stream("GET /events", Token("loan"))}
		busyCookie := g.Session("mia")
		busy := g.Stream("GET /events", busyCookie)
		idle := g.Stream("GET /events", g.Session("mia"))
		expect := func(what string, open bool, streams ...func() string) {
			for i, state := range streams {
				if got := state(); (got == "open") != open {
					t.Errorf("%s, stream %d: %s", what, i, got)
				}
			}
		}
		g.Pass(2*3600 - 3)
		expect("just before", true, expiring...)
		g.Expect(Allowed, "GET /account", busyCookie)
		g.Pass(3)
		expect("at their expiry", false, expiring...)
		g.Pass(3600 + 2)
		expect("an idle session's", false, idle)
		expect("the rest", true, append(lasting, busy)...)
		g.Pass(2 * 3600)
		expect("the other session's", false, busy)
	})
}

func TestWhatHappensAtTheSidecarCutsStreams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGate(t, policytest.Stateful(t))
		first := g.Session("mia")
		second := g.Session("mia")
		evicted := g.Stream("GET /events", first)
		ended := g.Stream("GET " + g.Mint("/recordings/1", second).URL)
		signedOutUser := g.Stream("GET /events", User("lena"))
		tokenOfUser := g.Stream("GET /events", Token("read"))
		g.Session("mia")
		Equal(t, "after an eviction", evicted()+" "+ended(), "UNAUTHORIZED open")
		g.Expect(Answered, "DELETE /_pinfold/session", second)
		Equal(t, "after its session ended", ended(), "UNAUTHORIZED")

		late := g.Expect(Allowed, "GET /events", User("lena"))
		g.Expect(SignedOut, "GET "+ForeignFile, User("lena"))
		Equal(t, "after a violation", signedOutUser()+" "+tokenOfUser(), "FORCE_LOGGED_OUT open")
		watch := g.Claim(late.Forward.Watch)
		Equal(t, "a stream that was checked before it, and begins after", watch.Begin(t.Context(), nil), response.SignedOut)
		watch.End(t.Context())

		g.Enforce(nil)
		Equal(t, "with no policy", tokenOfUser(), "UNAVAILABLE")
		Equal(t, "audited cuts", len(g.AuditLines("stream_cut")), 4)
	})
}

func TestTheEndOfShadowModeCutsWhatItLetThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGate(t, policytest.WithSettings(t, policytest.Stateful(t), "mode: Shadow"))
		cookie := g.Session("mia")
		nobody := g.Stream("GET /events")
		lena := g.Stream("GET /events", User("lena"))
		mia := g.Stream("GET /events", cookie)
		g.Expect(Answered, "DELETE /_pinfold/session", cookie)
		Equal(t, "in Shadow mode", nobody()+" "+mia(), "open open")
		g.Apply(policytest.Stateful(t))
		Equal(t, "after it", nobody()+" "+mia()+" "+lena(), "UNAUTHORIZED UNAUTHORIZED open")
	})
}

func TestAnOpenStreamDoesNotKeepItsPolicyInMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGate(t, policytest.Stateful(t))
		state := g.Stream("GET /events", User("lena"))
		data := weak.Make(g.Policy().Data)
		env := weak.Make(g.Policy().Env)
		g.Apply(policytest.WithRoutes(t, policytest.Stateful(t), "{match: GET /other}"))
		Equal(t, "the stream", state(), "open")
		// What a sync.Pool holds outlasts one collection.
		runtime.GC()
		runtime.GC()
		Equal(t, "the old data is kept", data.Value() != nil, false)
		Equal(t, "the old secrets are kept", env.Value() != nil, false)
	})
}
