package pattern_test

import (
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"pinfold.dev/pinfold/internal/pattern"
)

func TestMain(m *testing.M) {
	// These are defaults, so that runs repeat. The command line overrides them.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "3000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var patterns = rapid.Custom(func(t *rapid.T) string {
	var segments []string
	for i := range rapid.IntRange(0, 2).Draw(t, "depth") {
		segments = append(segments, rapid.SampledFrom([]string{"a", "b", fmt.Sprintf("{w%d}", i)}).Draw(t, "segment"))
	}
	segments = append(segments, rapid.SampledFrom([]string{"a", "b", "{last}", "{rest...}", "", "{$}"}).Draw(t, "end"))
	return rapid.SampledFrom([]string{"", "GET ", "HEAD ", "POST "}).Draw(t, "method") + "/" + strings.Join(segments, "/")
})

func mustParse(tb rapid.TB, text string) pattern.Pattern {
	p, err := pattern.Parse(text)
	if err != nil {
		tb.Fatalf("%s: %v", text, err)
	}
	return p
}

// register reports whether mux accepts the pattern. ServeMux panics if a pattern conflicts with an earlier pattern.
func register(mux *http.ServeMux, text string) (taken bool) {
	defer func() { taken = recover() == nil }()
	mux.HandleFunc(text, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) })
	return true
}

func TestAmbiguityAgreesWithServeMux(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := patterns.Draw(t, "p")
		q := patterns.Draw(t, "q")
		mux := http.NewServeMux()
		conflict := !register(mux, p) || !register(mux, q)
		if got := pattern.Ambiguous(mustParse(t, p), mustParse(t, q)); got != conflict {
			t.Fatalf("Ambiguous is %v, and ServeMux says %v", got, conflict)
		}
	})
}

func TestMatchingAgreesWithServeMux(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		mux := http.NewServeMux()
		table := newTable(t, slices.DeleteFunc(rapid.SliceOfN(patterns, 1, 10).Draw(t, "routes"), func(text string) bool { return !register(mux, text) })...)
		method := rapid.SampledFrom([]string{"GET", "HEAD", "POST", "PUT"}).Draw(t, "method")
		path := rapid.StringMatching(`/|(/[abc]){1,4}/?`).Draw(t, "path")
		serve := func(path string) (*http.Request, int) {
			req := httptest.NewRequestWithContext(t.Context(), method, path, nil)
			response := httptest.NewRecorder()
			mux.ServeHTTP(response, req)
			return req, response.Code
		}
		req, status := serve(path)
		segments := strings.Split(path[1:], "/")

		switch got, err := table.Find(method, segments); {
		case errors.Is(err, pattern.ErrLooseSpelling):
			// ServeMux must redirect to the path with a slash, or route the path without one elsewhere.
			other := path + "/"
			if trimmed, slashed := strings.CutSuffix(path, "/"); slashed && trimmed != "" {
				other = trimmed
			}
			if elsewhere, _ := serve(other); status/100 != 3 && elsewhere.Pattern == req.Pattern {
				t.Fatalf("refused as loose, but ServeMux has only %q", req.Pattern)
			}
		case err != nil:
			if status == http.StatusAccepted {
				t.Fatalf("no route, but ServeMux has %q", req.Pattern)
			}
		case status/100 == 3:
			// A table never redirects, so its route must be another, which matches the path as it is.
			if slashed, _ := serve(path + "/"); slashed.Pattern == got || !servesAlone(t, got, method, path) {
				t.Fatalf("got %q, but ServeMux redirects to %q", got, slashed.Pattern)
			}
		case got != req.Pattern:
			t.Fatalf("got %q, but ServeMux has %q", got, req.Pattern)
		default:
			p := mustParse(t, got)
			for _, name := range []string{"w0", "w1", "last", "rest"} {
				if i, exists := p.Index(name); exists && p.Value(i, segments) != req.PathValue(name) {
					t.Fatalf("%s is %q, but ServeMux has %q", name, p.Value(i, segments), req.PathValue(name))
				}
			}
		}
	})
}

func servesAlone(t *rapid.T, text, method, path string) bool {
	mux := http.NewServeMux()
	response := httptest.NewRecorder()
	register(mux, text)
	mux.ServeHTTP(response, httptest.NewRequestWithContext(t.Context(), method, path, nil))
	return response.Code == http.StatusAccepted
}
