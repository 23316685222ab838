package jsontree_test

import (
	"slices"
	"testing"

	"pinfold.dev/pinfold/sidecar/internal/jsontree"
)

func TestClaimsReadAsTextInOneWay(t *testing.T) {
	claims := jsontree.ParseClaims([]byte(`{"name": "a\u0062", "id": 12, "ratio": 1.5, "none": null, "one": "a", "many": ["a", 2]}`))
	for name, want := range map[string]string{"name": "ab", "id": "12", "ratio": "", "none": "", "absent": ""} {
		if got, ok := claims.Get(name).Text(); ok != (want != "") || ok && got != want {
			t.Errorf("%s: got %q, %t", name, got, ok)
		}
	}
	for name, want := range map[string][]string{"one": {"a"}, "many": {"a", "2"}, "absent": nil} {
		if got := claims.Get(name).Texts(); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestClaimsThatCouldBeReadInTwoWaysAreNone(t *testing.T) {
	for _, document := range []string{`{"sub": "a", "sub": "b"}`, `{"sub": "a"} {"sub": "b"}`, `{"sub": "a"`} {
		if got := jsontree.ParseClaims([]byte(document)).Get("sub"); got != nil {
			t.Errorf("%s has a subject", document)
		}
	}
}
