package effects_test

import (
	"strconv"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/effects"
	"pinfold.dev/pinfold/sidecar/internal/request"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestOnlyFailuresAtTheAppCount(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	for _, status := range []int{200, 302, 400, 500, 401, 403} {
		g.AppAnswers(status, login("a"))
	}
	g.Expect(Malformed, `POST /login {}`)
	g.Now += 60
	pending := g.Begin(g.Expect(Allowed, login("b")), nil)
	Equal(t, "Retry-After while a guess is under way", g.Expect(Limited, login("c")).Headers.First("retry-after"), "840")
	pending.OnResponse(t.Context(), 200)
	g.AppAnswers(401, login("c"))
	g.Expect(Limited, login("d"))
	g.Now += 840
	g.Expect(Allowed, login("d"))
}

func TestALimitsKeyHasOneSpelling(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	for i, name := range []string{"Ünal", " ünal", `ÜNAL\t`, "ünal"} {
		Equal(t, name, g.From("203.0.113."+string(rune('1'+i)), login(name)), Allowed)
	}
	Equal(t, "the account", g.From("203.0.113.9", login("ünal")), Limited)

	for _, peers := range [][]string{{"2001:db8::1", "2001:db8::2:1", "2001:db8::ffff:0:0:1", "2001:db8::9"}, {"198.18.0.1", "::ffff:198.18.0.1", "198.18.0.1", "::ffff:c612:1"}} {
		for i, peer := range peers {
			Equal(t, peer+" is limited", g.From(peer, "GET /browse", "x-forwarded-for: 10.0.0."+string(rune('1'+i))) == Limited, i == 3)
		}
	}
	Equal(t, "another /64", g.From("2001:db8:0:1::1", "GET /browse"), Allowed)
}

func TestABlockedRequestCountsNowhere(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	g.Expect(Allowed, "GET /search", User("lena"))
	g.Expect(Allowed, "GET /search", User("lena"))
	for range 5 {
		g.Expect(Limited, "GET /browse", User("lena"))
	}
	for range 3 {
		g.Expect(Allowed, "GET /browse")
	}
	g.Expect(Limited, "GET /browse", User("other"))
}

func TestAnotherOriginCannotUseUpAnAllowance(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	for range 2 {
		g.Expect("403 ORIGIN_NOT_ALLOWED", "POST /browse", JWTCookie("lena"), "origin: https://evil.test")
	}
	g.Expect(Allowed, "GET /search", User("lena"))
}

func TestADefaultLimitComesBeforeCredentialsAndViolations(t *testing.T) {
	g := NewGate(t, policytest.WithSettings(t, policytest.Library,
		"limits: [{name: all, requests: 3, per: 1m, default: true}, {name: each, requests: 1, per: 1m, by: $(user.sub), default: true}]"))
	g.Expect(Unauthorized, `POST /_pinfold/tickets {"url": "/recordings/1"}`)
	g.Expect(Allowed, "GET "+OwnFile, User("lena"))
	g.Expect(Limited, "GET "+ForeignFile, User("lena"))
	Equal(t, "a blocked request signed out", Journalled(t, g.StateDir), false)
	g.Expect(Unauthorized, "GET /account")
	g.Expect(Limited, "GET /account")
}

func TestAnUntrustedForwarderIsReportedUntilItIsTrusted(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	g.From("192.0.2.1", "GET /browse", "x-forwarded-for: 203.0.113.1")
	g.From("10.0.0.1", "GET /browse")
	g.From("10.0.0.1", "GET /news", "x-forwarded-for: 203.0.113.1")
	_, reported := g.UntrustedForwarder()
	Equal(t, "reported without cause", reported, false)
	for _, peer := range []string{"10.0.0.2", "10.0.0.3"} {
		g.From(peer, "GET /browse", "x-forwarded-for: 203.0.113.1")
	}
	peer, _ := g.UntrustedForwarder()
	Equal(t, "the peer", peer.String(), "10.0.0.2")
	Equal(t, "warnings", strings.Count(g.Logged.String(), "trustedProxies"), 1)
	g.Apply(policytest.Edit(t, policytest.Stateful(t), "192.0.2.0/24", "10.0.0.0/8"))
	_, reported = g.UntrustedForwarder()
	Equal(t, "reported once trusted", reported, false)
}

func TestOnceIsGoodForOneSuccess(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	for _, status := range []int{302, 401, 500} {
		g.AppAnswers(status, Refresh)
	}
	held := g.Begin(g.Expect(Allowed, Refresh), nil)
	g.Expect(Used, Refresh)
	held.OnResponse(t.Context(), 204)
	g.Now += 30*24*3600 - 1
	g.Expect(Used, `POST /refresh {"token": " r1\n"}`)
	g.Now++
	g.Expect(Allowed, Refresh)
}

func TestARequestWithoutAnAnswer(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	g.Claim(g.Expect(Allowed, Refresh).Forward.Watch).End(t.Context())

	sent := g.Expect(Allowed, Refresh)
	g.Begin(sent, nil).End(t.Context())
	Equal(t, "a second claim", g.Claim(sent.Forward.Watch), nil)
	g.Expect(Used, Refresh)
	for range 4 {
		g.AppAnswers(effects.StatusAppFailed, `POST /refresh {"token": "r2"}`)
		g.AppAnswers(effects.StatusAppFailed, login("a"))
	}

	for range 3 {
		g.Begin(g.Expect(Allowed, login("a")), nil).End(t.Context())
	}
	g.Expect(Limited, login("a"))
	g.Begin(g.Expect(Allowed, "POST /password", User("lena")), nil).End(t.Context())
	g.Expect(SignedOut, "GET /account", User("lena"))
}

func TestSignOutEndsAPITokensOnceTheAppAgrees(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	g.AppAnswers(400, "POST /password", User("lena"))
	g.Expect(Allowed, "GET /loans/1", Token("read"))
	g.AppAnswers(303, "POST /password", User("lena"))
	g.Expect(SignedOut, "GET /loans/1", Token("read"))
	g.Expect(SignedOut, "GET /account", User("lena"))
	g.Expect(Allowed, "GET /account", UserAt(Start+1, "lena"))
}

func TestWithoutExtProc(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	check := func(buffering request.Buffering, line string, headers ...string) string {
		req := NewRequest(line, headers...)
		req.Proxy.Buffering = buffering
		req.Proxy.Watches = false
		req.Headers = append(req.Headers, request.Header{Name: "content-length", Value: strconv.Itoa(len(req.Body))})
		return Outcome(g.Check(t.Context(), req))
	}
	for _, line := range []string{login("a"), Refresh, "POST /password", "GET /events"} {
		Equal(t, "our own Envoy, behind on "+line, check(request.BufferingOn, line, User("lena")), Unavailable)
	}
	for i, step := range [][2]string{
		{login("a"), Allowed}, {login("a"), Allowed}, {login("a"), Allowed}, {login("a"), Limited}, {Refresh, Allowed}, {Refresh, Used},
		{"GET /events", Unavailable}, {"POST /password", Allowed}, {"GET /account", SignedOut},
	} {
		if got := check(request.BufferingUnknown, step[0], User("lena")); got != step[1] {
			t.Errorf("someone else's Envoy, step %d, %s: got %s, want %s", i, step[0], got, step[1])
		}
	}
}

func TestShadowModeCountsButStopsNothing(t *testing.T) {
	g := NewGate(t, policytest.WithSettings(t, policytest.Stateful(t), "mode: Shadow"))
	for range 2 {
		g.AppAnswers(200, Refresh)
		g.AppAnswers(200, "POST /password", User("lena"))
	}
	Equal(t, "somebody was signed out", Journalled(t, g.StateDir), false)
	Equal(t, "the code that was logged", g.AuditLines("decision")[2].Code, "REFRESH_TOKEN_USED")
}

func TestNoSpellingRenewsAOnceValue(t *testing.T) {
	g := NewGate(t, policytest.Stateful(t))
	line := func(value string) string { return `POST /refresh {"token": "` + value + `"}` }
	jwt := policytest.User("lena", Start).JWT()
	const uuid = "0f8fad5b-d9cb-469f-a165-70867728950e"
	g.AppAnswers(200, line(jwt))
	g.AppAnswers(101, line(uuid))
	for _, spelling := range []string{jwt + "=", jwt[:len(jwt)-1] + "!", "bearer  " + jwt, "%65" + jwt[1:], uuid, strings.ToUpper(uuid)} {
		g.Expect(Used, line(spelling))
	}
	encrypted := Claims{"alg": "dir", "enc": "A256GCM"}.Encode() + ".."
	for _, other := range []string{policytest.User("omar", Start).JWT(), encrypted + "a.b.c", encrypted + "d.e.f", "code", "CODE"} {
		g.AppAnswers(200, line(other))
	}
}

func login(name string) string { return `POST /login {"name": "` + name + `"}` }
