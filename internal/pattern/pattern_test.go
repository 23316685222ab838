package pattern_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/pattern"
)

func TestMistakenPatternStillCoversWhatWasMeant(t *testing.T) {
	for text, meant := range map[string]string{
		"get /a": "a", "GET a": "a", "GET a/b": "a/b", "GET host.test/a": "a", "GET POST /a": "a", "/a?b=1&c": "a", "/a?": "a", "/a?b=": "a", "/a?b=%31": "a", "/a//b": "a/b",
		"/a/*": "a/b/c", "/a/:id": "a/1", "/a/{id}.png": "a/1.png", "/{x}/{x}": "a/b", "/{x...}/b": "a/c/b", "/a/%2F": "a/b", "/a/..": "a/b",
	} {
		p, err := pattern.Parse(text)
		if covered := p.Matches("GET", strings.Split(meant, "/")); err == nil || !covered {
			t.Errorf("%q: got the error %v; covers /%s: %v", text, err, meant, covered)
		}
	}
}

func TestLiteralsAreDecoded(t *testing.T) {
	if !mustParse(t, " GET\t/a%20b/写真 ").Matches("HEAD", []string{"a b", "写真"}) {
		t.Error("the pattern does not match its own text")
	}
}
