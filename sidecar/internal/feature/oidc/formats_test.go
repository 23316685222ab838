package oidc

import (
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

func TestStoredFormats(t *testing.T) {
	keys, err := keyring.Parse([]byte(policytest.TicketKey))
	e2e.Must(t, err)
	p := &Providers{keys: keys, env: &feature.Env{Gate: &bundle.Gate{Sessions: &bundle.Sessions{}}}}
	now := time.Unix(1893456000, 0)
	call := func(cookie string) *feature.Call {
		return &feature.Call{Time: now, Values: facts.Values{Request: &request.Request{Headers: request.Headers{{Name: "cookie", Value: cookie}}}}}
	}
	begun := attempt{State: "state", Nonce: "nonce", Verifier: "verifier", Issuer: "issuer", Origin: "https://a.test", Next: "/a", Began: now.UnixMicro(), CutOff: 7}
	login := store.Login{Subject: "lena", IssuedAt: 1, ConfirmedAt: 2, Due: 3}
	given := tokens{ID: "id", Refresh: "refresh"}

	e2e.Fixtures(t, func(t *testing.T, dir string) {
		t.Helper()
		cookie, _, _ := strings.Cut(p.keep(call(""), &begun)[0].Value, ";")
		e2e.WriteJSON(t, dir, "attempt.json", cookie)
		sealed := login
		sealed.Tokens = p.sealTokens(given)
		e2e.WriteJSON(t, dir, "login.json", sealed)
	}, func(t *testing.T, dir string) {
		t.Helper()
		opened := p.attempts(call(e2e.ReadJSON[string](t, dir, "attempt.json")))[0]
		opened.cookie = ""
		opened.size = 0
		stored := e2e.ReadJSON[store.Login](t, dir, "login.json")
		kept, _ := p.openTokens(&store.Session{Login: &stored})
		stored.Tokens = ""
		if opened != begun || stored != login || kept != given {
			t.Errorf("got %+v, %+v and %+v", opened, stored, kept)
		}
	})
}
