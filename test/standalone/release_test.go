package standalone_test

import (
	"path/filepath"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/testing/released"
	"pinfold.dev/pinfold/test/internal/scenario"
)

func TestTheReleaseAndThisTreeShareARedis(t *testing.T) {
	t.Parallel()
	yaml := policytest.Edit(t, policytest.Stateful(t), "{maxPerUser: 2}", "{maxPerUser: 2, secretRef: {name: library, key: tickets}}")
	yaml = policytest.WithSettings(t, yaml, "store: {redis: {address: '"+e2e.StartRedis(t).Address+"'}}")
	old := e2e.NewStandalone(t, yaml)
	old.Program = filepath.Join(released.Dir(t, released.Latest), "pinfold")
	old.Start(t)
	current := e2e.Run(t, yaml)

	for _, pair := range [][2]*e2e.Standalone{{old, current}, {current, old}} {
		here, there := pair[0], pair[1]
		user := scenario.NewUser()
		open := func(at *e2e.Standalone) string {
			return at.Expect(t, as(user, "POST /_pinfold/session"), e2e.Answered).Cookie()
		}
		first := open(here)
		stream := here.Stream(t, e2e.Call("GET /events", first))
		second := open(there)
		there.Expect(t, e2e.Call("GET /account", first), e2e.Allowed)
		third := open(there)
		stream.AwaitCut(t)
		here.Expect(t, e2e.Call("GET /account", first), "401 UNAUTHORIZED")

		stream = there.Stream(t, e2e.Call("GET /events", second))
		here.Expect(t, e2e.Call("DELETE /_pinfold/session", second), e2e.Answered)
		stream.AwaitCut(t)

		search := e2e.Call("GET /search", third)
		here.Expect(t, search, e2e.Allowed)
		here.Expect(t, search, e2e.Allowed)
		there.Expect(t, search, "429 RATE_LIMITED")

		refresh := e2e.Call("POST /refresh").With(`{"token": "` + string(here.Endpoint) + `"}`)
		here.Expect(t, refresh, e2e.Allowed)
		there.Expect(t, refresh, "401 REFRESH_TOKEN_USED")
	}
}
