package adminapi_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/sidecar/internal/adminapi"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func newRequest(t *testing.T, line, credential string) *http.Request {
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r := httptest.NewRequestWithContext(t.Context(), method, adminapi.Prefix+path, nil)
	r.Header.Set("Authorization", strings.TrimPrefix(credential, "authorization: "))
	return r
}

// expect fails unless the status and body of the answer contain want.
func expect(t *testing.T, g *Gate, want, line, credential string) {
	t.Helper()
	w := httptest.NewRecorder()
	g.Admin().ServeHTTP(w, newRequest(t, line, credential))
	if got := fmt.Sprint(w.Code, " ", w.Body); !strings.Contains(got, want) {
		t.Errorf("%s: got %s, want %s", line, got, want)
	}
}

func TestOnlyTheDaemonAsKeeperIsAdmin(t *testing.T) {
	const list = "GET streams?user=lena"
	g := NewGate(t, policytest.Library)
	daemon := g.DaemonBearer()
	expect(t, g, `200 {"items":[]}`, list, daemon)
	for _, credential := range []string{User("lena"), Token("full"), ""} {
		expect(t, g, "UNAUTHORIZED", list, credential)
	}
	g.Apply(policytest.WithSettings(t, policytest.Edit(t, policytest.Library, `{user: "system:daemon"}, `, ""), "mode: Shadow"))
	expect(t, g, "ROLE_REQUIRED", list, daemon)
	g.Enforce(nil)
	expect(t, g, "UNAVAILABLE", list, daemon)
}

func TestSessionsAndStreamsAreListedAndEnded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGate(t, policytest.Stateful(t))
		daemon := g.DaemonBearer()
		cookie := g.Session("mia")
		stream := g.Stream("GET /events", User("lena"))
		expect(t, g, `"subject":"mia"`, "GET sessions?user=mia", daemon)
		expect(t, g, `"route":"GET /events"`, "GET streams?user=lena", daemon)
		expect(t, g, "VALIDATION_ERROR", "DELETE sessions?user=mia&id=", daemon)
		expect(t, g, `{"items":[]}`, "DELETE sessions?user=mia&id=other", daemon)
		g.Expect(Allowed, "GET /account", cookie)
		Equal(t, "the stream", stream(), "open")

		expect(t, g, "200", "DELETE sessions?user=mia", daemon)
		expect(t, g, "200", "DELETE streams?user=lena", daemon)
		g.Expect(Unauthorized, "GET /account", cookie)
		Equal(t, "the stream", stream(), "UNAUTHORIZED")
	})
}

func TestAnAdminStreamEndsWithThePermitEvenInShadowMode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		expiring := policytest.Edit(t, policytest.Library, "role: keeper\n---", "role: keeper\n  expiresAt: "+Moment(100)+"\n---")
		g := NewGate(t, policytest.WithSettings(t, expiring, "mode: Shadow"))
		follow := newRequest(t, "GET audit", g.DaemonBearer())
		go g.Admin().ServeHTTP(httptest.NewRecorder(), follow)
		g.Pass(99)
		synctest.Wait()
		Equal(t, "streams once the token has been replaced", g.Streams.Count(), 1)
		g.Pass(1)
		synctest.Wait()
		Equal(t, "streams once the Permit has expired", g.Streams.Count(), 0)
	})
}
