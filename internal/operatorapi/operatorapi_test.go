package operatorapi_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/operatorapi"
)

// A release that named these Secrets otherwise would lose the keys in them.
func TestAKeySecretIsNamedAfterItsGateUnlessThatIsTooLong(t *testing.T) {
	longest := strings.Repeat("a", 240) // It makes a name of 253 characters, the most that Kubernetes takes.
	for gate, want := range map[string]string{
		"drive":       "pinfold-drive-keys",
		longest:       "pinfold-" + longest + "-keys",
		longest + "a": "pinfold-ec6e326ef29fe322b6211158-keys",
	} {
		if got := operatorapi.KeySecretName(gate); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// The operator and its sidecars both use Path, so a change would show only between programs of different releases.
func TestPathsAreThoseThatRunningSidecarsAskFor(t *testing.T) {
	for resource, want := range map[string]string{
		operatorapi.Bundle:   "/v1/namespaces/tenant/gates/drive/bundle",
		operatorapi.Secrets:  "/v1/namespaces/tenant/gates/drive/secrets",
		operatorapi.SignOuts: "/v1/namespaces/tenant/gates/drive/sign-outs",
		operatorapi.Usage:    "/v1/namespaces/tenant/gates/drive/token-usage",
	} {
		if got := operatorapi.Path("tenant", "drive", resource); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
