package pipeline_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
)

func withRego(t *testing.T, rule string) string {
	t.Helper()
	return policytest.Edit(t, policytest.Library, "    package pinfold.custom\n", "    package pinfold.custom\n\n    "+rule+"\n")
}

func TestCustomRegoRefusesWithItsMessage(t *testing.T) {
	g := newGate(t, withRego(t, `deny contains "not on Sundays" if { input.principal.subject == "lena"; input.files[0].bucket == "scans" }`))
	if body := g.expect("403 DENIED_BY_POLICY", "GET /shelf/12/rare/maps/a", user("lena")).Body; !strings.Contains(string(body), "not on Sundays") {
		t.Errorf("the answer is %s", body)
	}
	g.expect("403 DENIED_BY_POLICY", mintLine(ownFile), user("lena"))
	g.expect(allowed, "GET "+ownFile, user("omar", "cartographers"))
}

func TestCustomRegoThatFailsRefuses(t *testing.T) {
	for name, condition := range map[string]string{
		"an error":        `to_number(input.path) > 0`,
		"the time budget": `some a in numbers.range(1, 9999); some b in numbers.range(1, 9999); some c in numbers.range(1, 9999); a + b + c < 0`,
	} {
		t.Run(name, func(t *testing.T) {
			g := newGate(t, withRego(t, `deny contains "never" if { input.method == "POST"; `+condition+` }`))
			g.expect(unavailable, "POST /loans/private-name", user("lena"))
			g.expect(allowed, "GET /loans/1", user("lena"))
			if logged := g.logged.String(); logged == "" || strings.Contains(logged, "private-name") {
				t.Errorf("the log must tell of the failure, and not quote the request: %q", logged)
			}
		})
	}
}

func TestMissingSecretRefusesWhatDependsOnIt(t *testing.T) {
	g := newGate(t, policytest.Library)
	link := g.mint(ownFile, user("lena")).URL
	compiled := policytest.Compile(t, policytest.Library)
	clear(compiled.Secrets)
	g.enforce(compiled)
	emptyKeyJWT := policytest.Signed("", claims{"alg": "HS256"}.Encode()+"."+policytest.User("lena", start).Encode())
	g.run([]example{
		{"JWT", unavailable, "GET /account", with(user("lena"))},
		{"JWT signed with the empty key", unavailable, "GET /account", with(bearer(emptyKeyJWT))},
		{"ticket", unavailable, "GET " + link, nil},
		{"mint", unavailable, mintLine(ownFile), with(token("read"))},
		{"webhook", unavailable, "POST /scanned", with("x-scanner-secret: ")},
		{"API token", allowed, "GET " + ownFile, with(token("read"))},
		{"public", allowed, "GET /news", with(user("lena"))},
	})
}

func TestRoutesThatCannotBeEnforcedAreClosed(t *testing.T) {
	g := newGate(t, policytest.Library)
	compiled, _ := policytest.CompileAnyway(t, policytest.WithRoutes(t, policytest.Library,
		`{match: GET /open/bad, owner: $(path.none)}`))
	g.enforce(compiled)
	lena := with(user("lena"))
	g.run([]example{
		{"a mistake", unavailable, "GET /open/bad", lena},
		{"its neighbour", allowed, "GET /open/good", lena},
	})
}

func TestWithoutPolicyEverythingIsRefused(t *testing.T) {
	g := newGate(t, policytest.Library)
	g.Enforce(nil)
	g.expect(unavailable, "GET /open/a")
}

func TestPanicRefuses(t *testing.T) {
	g := newGate(t, policytest.Library)
	g.Journal = nil
	g.expect(unavailable, "GET /account", user("lena"))
}
