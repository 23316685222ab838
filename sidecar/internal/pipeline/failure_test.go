package pipeline_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func withRego(t *testing.T, rule string) string {
	t.Helper()
	return policytest.Edit(t, policytest.Library, "    package pinfold.custom\n", "    package pinfold.custom\n\n    "+rule+"\n")
}

func TestCustomRegoRefusesWithItsMessage(t *testing.T) {
	g := NewGate(t, withRego(t, `deny contains "not on Sundays" if { input.principal.subject == "lena"; input.files[0].bucket == "scans" }`))
	if body := g.Expect("403 DENIED_BY_POLICY", "GET /shelf/12/rare/maps/a", User("lena")).Body; !strings.Contains(string(body), "not on Sundays") {
		t.Errorf("the answer is %s", body)
	}
	g.Expect("403 DENIED_BY_POLICY", MintLine(OwnFile), User("lena"))
	g.Expect(Allowed, "GET "+OwnFile, User("omar", "cartographers"))
}

func TestCustomRegoThatFailsRefuses(t *testing.T) {
	for name, condition := range map[string]string{
		"an error":        `to_number(input.path) > 0`,
		"the time budget": `some a in numbers.range(1, 9999); some b in numbers.range(1, 9999); some c in numbers.range(1, 9999); a + b + c < 0`,
	} {
		t.Run(name, func(t *testing.T) {
			g := NewGate(t, withRego(t, `deny contains "never" if { input.method == "POST"; `+condition+` }`))
			g.Expect(Unavailable, "POST /loans/private-name", User("lena"))
			g.Expect(Allowed, "GET /loans/1", User("lena"))
			if logged := g.Logged.String(); logged == "" || strings.Contains(logged, "private-name") {
				t.Errorf("the log must tell of the failure, and not quote the request: %q", logged)
			}
		})
	}
}

func TestMissingSecretRefusesWhatDependsOnIt(t *testing.T) {
	g := NewGate(t, policytest.Library)
	link := g.Mint(OwnFile, User("lena")).URL
	compiled := policytest.Compile(t, policytest.Library)
	clear(compiled.Secrets)
	g.Load(compiled)
	emptyKeyJWT := policytest.Signed("", Claims{"alg": "HS256"}.Encode()+"."+policytest.User("lena", Start).Encode())
	g.Run([]Example{
		{"JWT", Unavailable, "GET /account", With(User("lena"))},
		{"JWT signed with the empty key", Unavailable, "GET /account", With(Bearer(emptyKeyJWT))},
		{"ticket", Unavailable, "GET " + link, nil},
		{"mint", Unavailable, MintLine(OwnFile), With(Token("read"))},
		{"webhook", Unavailable, "POST /scanned", With("x-scanner-secret: ")},
		{"API token", Allowed, "GET " + OwnFile, With(Token("read"))},
		{"public", Allowed, "GET /news", With(User("lena"))},
	})
}

func TestRoutesThatCannotBeEnforcedAreClosed(t *testing.T) {
	g := NewGate(t, policytest.Library)
	compiled, _ := policytest.CompileAnyway(t, policytest.WithRoutes(t, policytest.Library,
		`{match: GET /open/bad, owner: $(path.none)}`))
	g.Load(compiled)
	lena := With(User("lena"))
	g.Run([]Example{
		{"a mistake", Unavailable, "GET /open/bad", lena},
		{"its neighbour", Allowed, "GET /open/good", lena},
	})
}

func TestWithoutPolicyEverythingIsRefused(t *testing.T) {
	g := NewGate(t, policytest.Library)
	g.Enforce(nil)
	g.Expect(Unavailable, "GET /open/a")
}

func TestPanicRefuses(t *testing.T) {
	g := NewGate(t, policytest.Library)
	g.SignOuts.Journal = nil
	defer g.ReopenJournal()
	g.Expect(Unavailable, "GET /account", User("lena"))
}
