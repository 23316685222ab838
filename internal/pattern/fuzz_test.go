package pattern_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/pattern"
)

// Every text parses to a pattern that a Table can hold. ServeMux accepts each valid pattern, and then matches the same requests with the
// same wildcard values.
func FuzzPattern(f *testing.F) {
	for _, text := range []string{"GET /a/{id}", "/a/{rest...}", "/a/", "HEAD\t/a/%62/{$}", "/{é}/{_2}", "get a.test/:id/*", "/{a...}/b?c", "/a/b?c=d"} {
		f.Add(text, "HEAD", "a/b")
		f.Add(text, "GET", "a/b/")
	}
	f.Fuzz(func(t *testing.T, text, method, decoded string) {
		p, err := pattern.Parse(text)
		segments := strings.Split(decoded, "/")
		_, notFound := pattern.NewTable([]pattern.Entry[bool]{{Pattern: p, Closed: err != nil}}).Find(method, segments, p.Selector)
		matches := p.Matches(method, segments)
		if matches != (notFound == nil) {
			t.Fatalf("%q: Matches says %v of %s /%s, and its table %v", text, matches, method, decoded, notFound)
		}
		if err != nil {
			return
		}
		// ServeMux allows only spaces and tabs after the method, and nothing around the pattern.
		mux := http.NewServeMux()
		bare, _, _ := strings.Cut(strings.TrimSpace(text), "?")
		_, rest, _ := strings.Cut(bare, "/")
		if !register(mux, p.Method+" "+"/"+rest) {
			t.Fatalf("ServeMux refuses %q", text)
		}
		// ServeMux redirects a path that is not clean.
		if decoded != "" && path.Clean("/"+decoded) != "/"+strings.TrimSuffix(decoded, "/") || decoded == "/" {
			return
		}
		req := &http.Request{Method: method, URL: &url.URL{Path: "/" + decoded}}
		response := httptest.NewRecorder()
		mux.ServeHTTP(response, req)
		if matches != (response.Code == http.StatusAccepted) {
			t.Fatalf("%q: Matches says %v of %s /%s, and ServeMux %d", text, matches, method, decoded, response.Code)
		}
		for i, segment := range p.Segments {
			if matches && segment.Kind != pattern.Literal && segment.Text != "" && p.Value(i, segments) != req.PathValue(segment.Text) {
				t.Fatalf("%q: %s is %q, and ServeMux has %q", text, segment.Text, p.Value(i, segments), req.PathValue(segment.Text))
			}
		}
	})
}
