package standalone_test

import (
	"fmt"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func loan(user policytest.Claims) string {
	return policytest.Object("PathGrant", "loan", fmt.Sprintf("{subjects: [{user: %s}], bucket: scans, root: loan}", user["sub"]))
}

func TestARemovedGrantIsAnAccidentEvenAfterARestart(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	user := scenario.NewUser("musicians")
	borrowed := as(user, "GET /shelf/scans/loan/a")

	pf.Write(t, "loan.yml", loan(user))
	// Until the grant is in force, asking for its root would sign the user out.
	pf.Await(t, as(user.With(policytest.Claims{"groups": nil}), "GET /shelf/scans/loan/a"), e2e.Allowed)
	url := scenario.Mint(t, pf.Endpoint, scenario.MintFor(user, "/shelf/scans/loan/a"))
	pf.Remove(t, "loan.yml")
	pf.Await(t, borrowed, "403 PATH_OUTSIDE_ROOT")
	pf.Expect(t, e2e.Call("GET "+url), "403 NO_GRANT")

	pf.Stop(t, syscall.SIGTERM)
	pf.Start(t)
	pf.Expect(t, borrowed, "403 PATH_OUTSIDE_ROOT")
	pf.Expect(t, as(user, "GET /shelf/scans/never-lent/a"), signedOut)
}

func TestABadRouteClosesOnlyItself(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	user := scenario.NewUser("musicians")
	pf.Write(t, "policy.yaml", policytest.WithRoutes(t, policytest.Library,
		`{match: "GET /open/staff", rol: curator}`,
		`{match: "GET /open/drafts/{id", role: curator}`,
		`{match: "POST /preview", files: [{operation: read, bucket: scans, path: "$(body.file)"}]}`,
	))
	pf.Await(t, as(user, "POST /preview").With(`{"file": "rare/music/a"}`), e2e.Allowed)
	pf.Expect(t, as(user, "GET /open/staff"), unavailable)
	pf.Expect(t, as(user, "GET /open/drafts/1"), unavailable)
	pf.Expect(t, e2e.Call("GET /open/hours"), e2e.Allowed)
	pf.AwaitOutput(t, `spec.routes[0].rol: is an unknown field: did you mean "role"?`)
}

func TestABrokenFileKeepsItsGateAndRevocationsButNoGrants(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	user := scenario.NewUser()
	extra := loan(user) + policytest.Object("Revocation", "thief", "{user: thief, disabled: true}")
	pf.Write(t, "extra.yaml", extra)
	pf.Await(t, as(user, "GET /shelf/scans/loan/a"), e2e.Allowed)

	pf.Write(t, "policy.yaml", policytest.WithRoutes(t, policytest.Library, "match: ["))
	pf.Write(t, "extra.yaml", "spec: {")
	pf.Await(t, as(user, "GET /shelf/scans/loan/a"), "403 NO_GRANT")
	for range 2 {
		pf.Expect(t, as(user, "GET /account"), e2e.Allowed)
		pf.Expect(t, as(user.With(policytest.Claims{"sub": "thief"}), "GET /account"), "403 ACCOUNT_DISABLED")
		pf.Stop(t, syscall.SIGTERM)
		pf.Start(t)
	}
}

func TestADeletedGateRefusesEverythingUntilItReturns(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	pf.Remove(t, "policy.yaml")
	pf.Await(t, e2e.Call("GET /open/a"), unavailable)
	pf.Admin.Expect(t, e2e.Call("GET /readyz"), "503 without a JSON refusal")
	pf.Write(t, "policy.yaml", policytest.Library)
	pf.Await(t, e2e.Call("GET /open/a"), e2e.Allowed)
}

func TestAChangeOfRoutesLeavesAnOpenAnswerAlone(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	user := scenario.NewUser()
	finish := hold(t, pf, user)
	pf.Write(t, "policy.yaml", policytest.WithRoutes(t, policytest.Library, `{match: "POST /vote", owner: "$(body.user)"}`))
	pf.Await(t, as(user, "POST /vote").With(`{"user": "other"}`), "403 NOT_OWNER")
	finish()
}

func TestTicketKeysRotate(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	mint := scenario.MintFor(scenario.NewUser(), "/recordings/1")
	old := scenario.Mint(t, pf.Endpoint, mint)

	const newKey = "library-ticket-key-for-tests-only-0000003"
	pf.Write(t, "policy.yaml", policytest.Edit(t, policytest.Library, policytest.TicketKey, newKey+"\n    "+policytest.TicketKey)+
		policytest.Object("Revocation", "marker", "{user: marker, disabled: true}"))
	pf.Await(t, as(scenario.NewUser().With(policytest.Claims{"sub": "marker"}), "GET /account"), "403 ACCOUNT_DISABLED")
	fresh := scenario.Mint(t, pf.Endpoint, mint)
	pf.Expect(t, e2e.Call("GET "+old), e2e.Allowed)

	pf.Write(t, "policy.yaml", policytest.Edit(t, policytest.Library, policytest.TicketKey, newKey))
	pf.Await(t, e2e.Call("GET "+old), "401 UNAUTHORIZED")
	pf.Expect(t, e2e.Call("GET "+fresh), e2e.Allowed)
}
