package session_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/fakeidp"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

const seeOther = "303 "

// pods are two sidecars that share a Redis, and a provider at which lena signs in.
type pods struct {
	here, there *Gate
	redis       *e2e.Redis
	provider    *fakeidp.Provider
}

func startPods(t *testing.T) *pods {
	t.Helper()
	p := &pods{redis: e2e.StartRedis(t), provider: fakeidp.Start(t, func() int64 { return Start })}
	yaml := policytest.WithSettings(t, p.provider.Policy(t), "browser: {url: 'https://library.test'}", "store: {redis: {address: '"+p.redis.Address+"'}}")
	yaml = policytest.WithRoutes(t, yaml, "{match: GET /news, stream: true}")
	yaml += policytest.Object("Permit", "daemon", "{subjects: [{user: 'system:daemon'}], role: keeper}")
	p.here = NewGate(t, yaml)
	p.there = NewGate(t, yaml)
	return p
}

func (p *pods) signIn() (cookie string) {
	begun := p.here.Expect(Redirected, "GET /_pinfold/login")
	callback := "GET " + p.provider.Authorize(p.here.T, begun.Headers.First("location"))
	for _, header := range p.here.Expect(Page(http.StatusOK), callback, CookieOf(begun)).Cookies() {
		if pair, _, _ := strings.Cut(header.Value, ";"); strings.Contains(pair, "=v1.") {
			cookie = "cookie: " + pair
		}
	}
	return cookie
}

// openStream returns a function that waits until the stream is cut.
func openStream(t *testing.T, g *Gate, cookie string) (awaitCut func()) {
	t.Helper()
	cuts := make(chan *response.Refusal, 1)
	watch := g.Begin(g.Expect(Allowed, "GET /news", cookie), func(why *response.Refusal) { cuts <- why })
	t.Cleanup(func() { watch.End(t.Context()) })
	return func() {
		t.Helper()
		select {
		case <-cuts:
		case <-time.After(10 * time.Second):
			t.Error("a stream flows on")
		}
	}
}

func idOf(cookie string) string { return store.KeyOf(strings.Split(cookie, ".")[1]).String() }

func TestEachWayOfEndingASessionOutlastsAnEviction(t *testing.T) {
	p := startPods(t)
	backChannel := func(changes Claims) {
		p.here.Expect(Answered, "POST /_pinfold/backchannel-logout logout_token="+p.provider.LogoutToken(changes), Form)
	}
	asAdmin := func(query string) {
		request := httptest.NewRequestWithContext(t.Context(), http.MethodDelete, "/admin/v1/sessions?user=lena"+query, nil)
		request.Header.Set("Authorization", strings.TrimPrefix(p.here.DaemonBearer(), "authorization: "))
		answer := httptest.NewRecorder()
		p.here.Admin().ServeHTTP(answer, request)
		Equal(t, "the admin API's answer", answer.Code, http.StatusOK)
	}
	const lists, records = "*:user:*", "*:session:*"
	ways := []struct {
		name, evicted string
		end           func(cookie string)
	}{
		{"a logout", lists, func(cookie string) { p.here.Expect(seeOther, "POST /_pinfold/logout", cookie) }},
		{"a logout without the record", records, func(cookie string) { p.here.Expect(seeOther, "POST /_pinfold/logout", cookie) }},
		{"its own DELETE", lists, func(cookie string) { p.here.Expect(Answered, "DELETE /_pinfold/session", cookie) }},
		{"a DELETE by its ID", lists, func(cookie string) { p.here.Expect(Deleted, "DELETE /_pinfold/sessions/"+idOf(cookie), p.signIn()) }},
		{"the provider, by sid", lists, func(string) { backChannel(nil) }},
		{"the admin API, by its ID", lists, func(cookie string) { asAdmin("&id=" + idOf(cookie)) }},
		{"the admin API", lists, func(string) { asAdmin("") }},
		{"the admin API without the record", records, func(string) { asAdmin("") }},
		{"later sessions", lists, func(string) {
			p.here.Now++
			for range 5 {
				p.signIn()
			}
			p.here.Now--
		}},
		// It comes last, since it also signs the user out.
		{"the provider, by sub", lists, func(string) { backChannel(Claims{"sid": nil}) }},
	}
	for _, way := range ways {
		t.Log(way.name)
		p.redis.Do(t, "FLUSHALL")
		cookie := p.signIn()
		awaitCut := openStream(t, p.there, cookie)
		p.redis.Evict(t, way.evicted)
		way.end(cookie)
		p.there.Expect(Unauthorized, "GET /account", cookie)
		awaitCut()
	}
}

func TestStreamsAreCutThoughAnEndCannotBeAnnounced(t *testing.T) {
	p := startPods(t)
	first := p.signIn()
	second := p.signIn()
	awaitCutHere := openStream(t, p.here, first)
	awaitCutThere := openStream(t, p.there, second)

	p.redis.Do(t, "ACL", "SETUSER", "default", "-publish")
	p.here.Expect(Unavailable, "DELETE /_pinfold/session", first)
	awaitCutHere()

	p.redis.Do(t, "ACL", "SETUSER", "default", "+publish", "resetchannels")
	// Redis has just closed each subscribed connection. A DELETE that met the closed one would get its 503 before ending the session.
	e2e.Eventually(t, func() error {
		if got := p.here.From("192.0.2.1", "GET /account", second); got != Allowed {
			return errors.New(got)
		}
		return nil
	})
	p.here.Expect(Unavailable, "DELETE /_pinfold/session", second)
	p.here.Expect(Unauthorized, "GET /account", second)
	awaitCutThere()
}

func TestALogoutThatCannotReadItsSessionIsAudited(t *testing.T) {
	p := startPods(t)
	cookie := p.signIn()
	p.redis.Do(t, "ACL", "SETUSER", "default", "-get")
	p.here.Expect(Unavailable, "POST /_pinfold/logout", cookie, "sec-fetch-site: same-origin")
	p.here.Shut()
	Equal(t, "the logout's outcome", p.here.AuditLines(audit.EventLogout)[0].Outcome, audit.OutcomeFailure)
}
