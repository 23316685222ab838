package identity_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/sidecar/internal/identity"
)

func TestWhichNamesACredentialMayAssert(t *testing.T) {
	for name, want := range map[string]bool{
		"ann": true, "partner:system:ann": true, "写真 a": true, strings.Repeat("a", 512): true,
		"": false, "system:daemon": false, "ann\n": false, strings.Repeat("a", 513): false,
	} {
		if got := identity.Assertable(name); got != want {
			t.Errorf("%.20q: got %t", name, got)
		}
	}
}
