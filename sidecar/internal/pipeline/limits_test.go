package pipeline_test

import (
	"net/netip"
	"strconv"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

const (
	limited = "429 RATE_LIMITED"
	used    = "401 REFRESH_TOKEN_USED"
	refresh = `POST /refresh {"token": "r1"}`
)

// begin does what Envoy does with a request that a check has let through.
func (g *gate) begin(result answer.Answer, cut func(*answer.Refusal)) *pipeline.Watch {
	g.t.Helper()
	watch := g.Claim(result.Forward.Watch)
	if refusal := watch.Begin(g.t.Context(), cut); refusal != nil {
		g.t.Fatal(refusal)
	}
	return watch
}

// appAnswers takes a request all the way through.
func (g *gate) appAnswers(status int, line string, headers ...string) {
	g.t.Helper()
	watch := g.begin(g.expect(allowed, line, headers...), nil)
	equal(g.t, "what replaced the app's answer", watch.Answered(g.t.Context(), status), nil)
	watch.End(g.t.Context())
}

func (g *gate) from(peer, line string, headers ...string) string {
	req := newRequest(line, headers...)
	req.Peer = netip.MustParseAddr(peer)
	return outcome(g.Check(g.t.Context(), req))
}

func login(name string) string { return `POST /login {"name": "` + name + `"}` }

func TestOnlyFailuresAtTheAppCount(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	for _, status := range []int{200, 302, 400, 500, 401, 403} {
		g.appAnswers(status, login("a"))
	}
	g.expect(malformed, `POST /login {}`)
	g.now += 60
	pending := g.begin(g.expect(allowed, login("b")), nil)
	equal(t, "Retry-After while a guess is under way", g.expect(limited, login("c")).Headers.First("retry-after"), "840")
	pending.Answered(t.Context(), 200)
	g.appAnswers(401, login("c"))
	g.expect(limited, login("d"))
	g.now += 840
	g.expect(allowed, login("d"))
}

func TestALimitsKeyHasOneSpelling(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	for i, name := range []string{"Ünal", " ünal", `ÜNAL\t`, "ünal"} {
		equal(t, name, g.from("203.0.113."+string(rune('1'+i)), login(name)), allowed)
	}
	equal(t, "the account", g.from("203.0.113.9", login("ünal")), limited)

	for _, peers := range [][]string{{"2001:db8::1", "2001:db8::2:1", "2001:db8::ffff:0:0:1", "2001:db8::9"}, {"198.18.0.1", "::ffff:198.18.0.1", "198.18.0.1", "::ffff:c612:1"}} {
		for i, peer := range peers {
			equal(t, peer+" is limited", g.from(peer, "GET /browse", "x-forwarded-for: 10.0.0."+string(rune('1'+i))) == limited, i == 3)
		}
	}
	equal(t, "another /64", g.from("2001:db8:0:1::1", "GET /browse"), allowed)
}

func TestABlockedRequestCountsNowhere(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	g.expect(allowed, "GET /search", user("lena"))
	g.expect(allowed, "GET /search", user("lena"))
	for range 5 {
		g.expect(limited, "GET /browse", user("lena"))
	}
	for range 3 {
		g.expect(allowed, "GET /browse")
	}
	g.expect(limited, "GET /browse", user("other"))
}

func TestAnotherOriginCannotUseUpAnAllowance(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	for range 2 {
		g.expect("403 ORIGIN_NOT_ALLOWED", "POST /browse", jwtCookie("lena"), "origin: https://evil.test")
	}
	g.expect(allowed, "GET /search", user("lena"))
}

func TestADefaultLimitComesBeforeCredentialsAndViolations(t *testing.T) {
	g := newGate(t, policytest.WithSettings(t, policytest.Library,
		"limits: [{name: all, requests: 3, per: 1m, default: true}, {name: each, requests: 1, per: 1m, by: $(user.sub), default: true}]"))
	g.expect(unauthorized, `POST /_pinfold/tickets {"url": "/recordings/1"}`)
	g.expect(allowed, "GET "+ownFile, user("lena"))
	g.expect(limited, "GET "+foreignFile, user("lena"))
	equal(t, "a blocked request signed out", journalled(t, g.stateDir), false)
	g.expect(unauthorized, "GET /account")
	g.expect(limited, "GET /account")
}

func TestAnUntrustedForwarderIsReportedUntilItIsTrusted(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	g.from("192.0.2.1", "GET /browse", "x-forwarded-for: 203.0.113.1")
	g.from("10.0.0.1", "GET /browse")
	g.from("10.0.0.1", "GET /news", "x-forwarded-for: 203.0.113.1")
	_, reported := g.UntrustedForwarder()
	equal(t, "reported without cause", reported, false)
	for _, peer := range []string{"10.0.0.2", "10.0.0.3"} {
		g.from(peer, "GET /browse", "x-forwarded-for: 203.0.113.1")
	}
	peer, _ := g.UntrustedForwarder()
	equal(t, "the peer", peer.String(), "10.0.0.2")
	equal(t, "warnings", strings.Count(g.logged.String(), "trustedProxies"), 1)
	g.apply(policytest.Edit(t, policytest.Stateful(t), "192.0.2.0/24", "10.0.0.0/8"))
	_, reported = g.UntrustedForwarder()
	equal(t, "reported once trusted", reported, false)
}

func TestOnceIsGoodForOneSuccess(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	for _, status := range []int{302, 401, 500} {
		g.appAnswers(status, refresh)
	}
	held := g.begin(g.expect(allowed, refresh), nil)
	g.expect(used, refresh)
	held.Answered(t.Context(), 204)
	g.now += 30*24*3600 - 1
	g.expect(used, `POST /refresh {"token": " r1\n"}`)
	g.now++
	g.expect(allowed, refresh)
}

func TestARequestWithoutAnAnswer(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	g.Claim(g.expect(allowed, refresh).Forward.Watch).End(t.Context())

	sent := g.expect(allowed, refresh)
	g.begin(sent, nil).End(t.Context())
	equal(t, "a second claim", g.Claim(sent.Forward.Watch), nil)
	g.expect(used, refresh)
	for range 4 {
		g.appAnswers(pipeline.StatusAppFailed, `POST /refresh {"token": "r2"}`)
		g.appAnswers(pipeline.StatusAppFailed, login("a"))
	}

	for range 3 {
		g.begin(g.expect(allowed, login("a")), nil).End(t.Context())
	}
	g.expect(limited, login("a"))
	g.begin(g.expect(allowed, "POST /password", user("lena")), nil).End(t.Context())
	g.expect(signedOut, "GET /account", user("lena"))
}

func TestSignOutEndsAPITokensOnceTheAppAgrees(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	g.appAnswers(400, "POST /password", user("lena"))
	g.expect(allowed, "GET /loans/1", token("read"))
	g.appAnswers(303, "POST /password", user("lena"))
	g.expect(signedOut, "GET /loans/1", token("read"))
	g.expect(signedOut, "GET /account", user("lena"))
	g.expect(allowed, "GET /account", userAt(start+1, "lena"))
}

func TestWithoutExtProc(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	check := func(buffering request.Buffering, line string, headers ...string) string {
		req := newRequest(line, headers...)
		req.Buffering, req.Watched = buffering, false
		req.Headers = append(req.Headers, request.Header{Name: "content-length", Value: strconv.Itoa(len(req.Body))})
		return outcome(g.Check(t.Context(), req))
	}
	for _, line := range []string{login("a"), refresh, "POST /password", "GET /events"} {
		equal(t, "our own Envoy, behind on "+line, check(request.BufferingOn, line, user("lena")), unavailable)
	}
	for i, step := range [][2]string{
		{login("a"), allowed}, {login("a"), allowed}, {login("a"), allowed}, {login("a"), limited}, {refresh, allowed}, {refresh, used},
		{"GET /events", unavailable}, {"POST /password", allowed}, {"GET /account", signedOut},
	} {
		if got := check(request.BufferingUnknown, step[0], user("lena")); got != step[1] {
			t.Errorf("someone else's Envoy, step %d, %s: got %s, want %s", i, step[0], got, step[1])
		}
	}
}

func TestShadowModeCountsButStopsNothing(t *testing.T) {
	g := newGate(t, policytest.WithSettings(t, policytest.Stateful(t), "mode: Shadow"))
	for range 2 {
		g.appAnswers(200, refresh)
		g.appAnswers(200, "POST /password", user("lena"))
	}
	equal(t, "somebody was signed out", journalled(t, g.stateDir), false)
	equal(t, "the code that was logged", g.auditLines("decision")[2].Code, "REFRESH_TOKEN_USED")
}

func TestNoSpellingRenewsAOnceValue(t *testing.T) {
	g := newGate(t, policytest.Stateful(t))
	line := func(value string) string { return `POST /refresh {"token": "` + value + `"}` }
	jwt := policytest.User("lena", start).JWT()
	const uuid = "0f8fad5b-d9cb-469f-a165-70867728950e"
	g.appAnswers(200, line(jwt))
	g.appAnswers(101, line(uuid))
	for _, spelling := range []string{jwt + "=", jwt[:len(jwt)-1] + "!", "bearer  " + jwt, "%65" + jwt[1:], uuid, strings.ToUpper(uuid)} {
		g.expect(used, line(spelling))
	}
	encrypted := claims{"alg": "dir", "enc": "A256GCM"}.Encode() + ".."
	for _, other := range []string{policytest.User("omar", start).JWT(), encrypted + "a.b.c", encrypted + "d.e.f", "code", "CODE"} {
		g.appAnswers(200, line(other))
	}
}
