package browser_test

import (
	"fmt"
	"sync/atomic"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/chrome"
)

func TestPeopleWithAccountsArriveWhereTheyWereGoing(t *testing.T) {
	pf := e2e.NewStandalone(t, policytest.Edit(t, policytest.People, "signUp: Invite", "signUp: Open")+policytest.Account("ann"))
	pf.App.Address = site(t, new(atomic.Int64))
	pf.Start(t)
	app := "http://" + string(pf.Endpoint)
	goal := app + "/account?from=mail#part%202"
	page := chrome.Start(t)
	arriveAndSignOut := func(t *testing.T) {
		t.Helper()
		page.Await(t, fmt.Sprintf("location == %q", goal))
		page.Open(t, app+"/_pinfold/logout")
		page.Click(t, "form button")
		page.AwaitText(t, "You are signed out")
	}

	t.Run("by a link from another site, and a wrong password", func(t *testing.T) {
		page.Open(t, localhost(pf.App.Address))
		page.Evaluate(t, fmt.Sprintf(`document.body.innerHTML = '<a href="%s">a</a>'`, goal))
		page.Click(t, "a")
		submitLogin(t, page, "ann", "guess")
		page.Await(t, `document.querySelector("#problem") && document.activeElement.name == "password" && document.forms[0].username.value == "ann"`)
		submitLogin(t, page, "ann", policytest.Password)
		arriveAndSignOut(t)
	})

	t.Run("by a sign-up form that is sent twice", func(t *testing.T) {
		page.Open(t, goal)
		page.Click(t, `[href*="/signup"]`)
		page.Fill(t, "[name=email]", "dana@library.test")
		page.Fill(t, "[name=username]", "dana ")
		page.Fill(t, "[name=password]", policytest.Password)
		// The method submit passes by the script's guard against a second click.
		page.Evaluate(t, `[0, 20].map(delay => setTimeout(() => document.forms[0].submit(), delay))`)
		arriveAndSignOut(t)
	})
}
