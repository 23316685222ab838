package cli_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestCommandsKnowWhatTheAppIsGiven(t *testing.T) {
	t.Chdir(t.TempDir())
	token := func(name, rest string) string {
		return policytest.Object("APIToken", name, fmt.Sprintf("{hash: '%s', owner: lena, scope: read, %s}", policytest.TokenHash(name), rest))
	}
	forwarding := policytest.Edit(t, policytest.Library, "    jwtFrom:", "    forward: {apiTokens: true}\n    jwtFrom:") + token("own", "gates: [library]")
	var many strings.Builder
	for i := range 1000 {
		many.WriteString(token(fmt.Sprint("t", i), ""))
	}
	for name, text := range map[string]string{
		"keys.yaml":   policytest.WithSettings(t, forwarding, "assertion: {claims: {id: $(user.sub)}}"),
		"shared.yaml": policytest.WithSettings(t, policytest.Library, "assertion: {hmacSecretRef: {name: library, key: jwt}}"),
		"many.yaml":   policytest.Object("Gate", "a", "{identity: {forward: {apiTokens: true}}}") + many.String(),
	} {
		e2e.WriteFile(t, ".", name, []byte(text))
	}
	for line, want := range map[string]string{
		"explain -f keys.yaml --user omar /account":      `id: "omar"`,
		"explain -f keys.yaml --token own /loans/1":      "gets the API token",
		"explain -f keys.yaml --token read /loans/1":     "does not get the API token",
		"explain -f keys.yaml /open/a":                   "gets no assertion",
		"explain -f shared.yaml --user omar /account":    "gets an assertion in x-pinfold-assertion",
		"explain -f shared.yaml --token read /loans/1":   "only for the credential user",
		"keys rotate assertion -f shared.yaml --state .": "the app's own secret",
		"validate -f keys.yaml":                          `APIToken "read": spec.gates: Gate "library" forwards only a token that opens no other Gate`,
		"validate -f many.yaml":                          "warning: 980 more APITokens: spec.gates:",
	} {
		_, stdout, stderr := pinfold(t, line)
		if said := stdout + stderr; !strings.Contains(said, want) || strings.Contains(said, "eyJ") || strings.Count(said, "\n") > 60 {
			t.Errorf("%s: want %q in:\n%.3000s", line, want, said)
		}
	}
}
