package manifest_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
)

func TestASecretsEntryMayBeKeptOutside(t *testing.T) {
	t.Setenv("KEPT_OUTSIDE", "from the environment")
	for _, tc := range []struct{ place, data, value, problem string }{
		{place: "env:KEPT_OUTSIDE", value: "from the environment"},
		{place: "env:NEVER_SET", problem: "NEVER_SET is not set"},
		{place: "file:" + t.TempDir(), problem: "not a plain file"},
		{place: "vault:a", problem: "must be file:PATH or env:NAME"},
		{place: "env:KEPT_OUTSIDE", data: "a: inside", problem: "keep one"},
	} {
		text := fmt.Sprintf("{apiVersion: v1, kind: Secret, metadata: {name: s, annotations: {secret.pinfold.dev/a: %q}}, stringData: {%s}}", tc.place, tc.data)
		set := manifest.Load([]*manifest.File{manifest.Parse("secret.yaml", []byte(text))})
		problems := fmt.Sprint(set.Problems())
		if got := string(set.Namespace("default").Secrets["s"]["a"]); got != tc.value || !strings.Contains(problems, tc.problem) || set.ExternalsChanged() {
			t.Errorf("%s: got %q, with %s", tc.place, got, problems)
		}
	}
}
