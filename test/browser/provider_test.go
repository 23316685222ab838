package browser_test

import (
	"context"
	"fmt"
	"os/exec"
	"sync/atomic"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/chrome"
)

// provider is a real one, at localhost. It has the client drive, and the user alice with the password pw, the group
// /teams/maps and the role curator.
type provider struct {
	issuer string
	// claims are the issuer's, in the Gate.
	claims string
	// logoutPage has the button #kc-logout.
	logoutPage string
	disable    func()
}

func TestSignInThroughOIDCProvider(t *testing.T) {
	signInThrough(t, func(app string) provider {
		address := e2e.FreeAddress(t)
		issuer := localhost(address)
		e2e.Start(t, exec.CommandContext(context.Background(), e2e.Tool(t, "node"), "testdata/provider.js", issuer, app, policytest.WebhookSecret)).AwaitOutput(t, "listening")
		return provider{issuer: issuer, claims: "{}", logoutPage: issuer + "/session/end", disable: func() {
			e2e.Endpoint(address).Expect(t, e2e.Call("POST /disable"), e2e.Answered)
		}}
	})
}

// signInThrough has the app at 127.0.0.1, which is another site than the provider's.
func signInThrough(t *testing.T, start func(app string) provider) {
	t.Helper()
	pf := e2e.NewStandalone(t, "")
	app := "http://" + string(pf.Endpoint)
	p := start(app)
	policy := func(recheck string) string {
		yaml := policytest.Edit(t, policytest.People, "issuer: "+policytest.Issuer, "issuer: "+p.issuer+"\n        claims: "+p.claims)
		yaml = policytest.Edit(t, yaml, "hmacSecretRef: {name: library, key: jwt}", "login: {clientID: drive, clientSecretRef: {name: library, key: webhook}, recheckInterval: "+recheck+"}")
		yaml = policytest.Edit(t, yaml, `accounts: {prefix: "local:", signUp: Invite}`, "")
		yaml = policytest.Edit(t, yaml, "{group: cartographers}", "{group: /teams/maps}")
		return policytest.WithRoutes(t, yaml, "{match: GET /recheck/"+recheck+", accept: [public]}")
	}
	// Until the last step, no recheck can stand in for a logout that did not arrive.
	pf.Write(t, "policy.yaml", policy("1h"))
	pf.App.Address = site(t, new(atomic.Int64))
	pf.Start(t)
	page := chrome.Start(t)
	signIn := func(t *testing.T) {
		t.Helper()
		page.Open(t, app+"/staff?from=mail")
		submitLogin(t, page, "alice", "pw")
		page.Await(t, fmt.Sprintf(`location == %q && !document.title`, app+"/staff?from=mail"))
		expect(t, page, loads("/shelf/scans/maps/a.png"), "loaded")
		page.Evaluate(t, `new Promise(done => { (window.events = new EventSource("/events")).onmessage = done })`)
	}
	expectEnded := func(t *testing.T) {
		t.Helper()
		page.Await(t, "events.readyState == EventSource.CLOSED")
		expect(t, page, `fetch("/account").then(r => r.status)`, "401")
	}

	t.Run("a link from another site arrives, and signing out here signs out there", func(t *testing.T) {
		signIn(t)
		page.Open(t, localhost(pf.App.Address))
		page.Evaluate(t, fmt.Sprintf(`document.body.innerHTML = '<a href="%s/account">a</a>'`, app))
		page.Click(t, "a")
		page.Await(t, `location.pathname == "/account"`)
		page.Open(t, app+"/_pinfold/login?next=/staff#part")
		page.Await(t, fmt.Sprintf(`location == %q`, app+"/staff#part"))
		page.Open(t, localhost(pf.App.Address))
		page.Evaluate(t, fmt.Sprintf(`document.body.innerHTML = '<a href="%s/_pinfold/callback?state=spent&code=spent">a</a>'`, app))
		page.Click(t, "a")
		page.Await(t, fmt.Sprintf(`location == %q`, app+"/_pinfold/"))
		page.Open(t, app+"/_pinfold/logout")
		page.Click(t, "button")
		page.AwaitText(t, "You are signed out")
	})
	t.Run("signing out everywhere has the provider ask again", func(t *testing.T) {
		signIn(t)
		expect(t, page, `fetch("/_pinfold/sessions", {method: "DELETE"}).then(r => r.status)`, "204")
		expectEnded(t)
	})
	t.Run("signing out there ends the session and its stream", func(t *testing.T) {
		signIn(t)
		there := page.NewTab(t)
		there.Open(t, p.logoutPage)
		there.Click(t, "#kc-logout")
		expectEnded(t)
	})
	t.Run("so does being disabled there", func(t *testing.T) {
		pf.Write(t, "policy.yaml", policy("1s"))
		pf.Await(t, e2e.Call("GET /recheck/1s"), e2e.Answered)
		signIn(t)
		p.disable()
		expectEnded(t)
	})
}
