package suggest_test

import (
	"slices"
	"testing"

	"pinfold.dev/pinfold/internal/suggest"
)

func TestNearest(t *testing.T) {
	for _, tc := range []struct {
		wrong string
		known []string
		want  string
	}{
		{"rout", []string{"bucket", "root", "routes"}, `did you mean "root"?`},
		{"JWKSURI", []string{"jwks", "jwksURI"}, `did you mean "jwksURI"?`},
		{"cat", []string{"cut", "bat", "car"}, `did you mean "bat"?`},
		{"owner", []string{"bucket"}, "add it"},
		{"owner", nil, "add it"},
	} {
		if got := suggest.Nearest(tc.wrong, slices.Values(tc.known), "add it"); got != tc.want {
			t.Errorf("%q among %v: got %s, want %s", tc.wrong, tc.known, got, tc.want)
		}
	}
}
