package manifest_test

import (
	"testing"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/manifest"
)

func TestAnyUsersIDSurvivesAFile(t *testing.T) {
	for _, user := range []v1alpha1.Identifier{"bob ", " ", "null", "0x1F", "a\u2028b", "\ufeffa", "\uffff", "a\\\ufffe"} {
		set := load(manifest.Render(v1alpha1.KindRevocation, "ns", "a", v1alpha1.RevocationSpec{User: user, Disabled: true}))
		found := set.Find(v1alpha1.KindRevocation, "ns", "a")
		if found == nil || found.Object().(*v1alpha1.Revocation).Spec.User != user {
			t.Errorf("%q did not come back: %v", user, set.Problems())
		}
	}
}
