package authz_test

import (
	"encoding/json"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// disk is a real tree that stands for the bucket clubs, in which the group chess holds the root chess.
type disk struct{ bucket, root string }

func newDisk(t *testing.T) disk {
	t.Helper()
	base, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	// The bucket lies deeper than any drawn path can climb.
	bucket := filepath.Join(base, strings.Repeat("up/", 16), "clubs")
	return disk{bucket: bucket, root: filepath.Join(bucket, "chess")}
}

// inside makes each folder on the way, and lets the kernel say where the path ends.
func (d disk) inside(t *rapid.T, path string) bool {
	spelled := d.bucket + "/" + path
	for _, folder := range []string{d.root, spelled} {
		if err := os.MkdirAll(folder, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	stat := func(name string) os.FileInfo {
		info, err := os.Stat(name)
		if err != nil {
			t.Fatal(err)
		}
		return info
	}
	for root := stat(d.root); !os.SameFile(stat(spelled), root); spelled += "/.." {
		if os.SameFile(stat(spelled), stat(spelled+"/..")) {
			return false
		}
	}
	return true
}

var (
	escapeSyntax    = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	parameterSyntax = regexp.MustCompile(`;[^/]*`)
)

// readings returns what backends make of a value, with any of their habits in any order.
func readings(value string) map[string]bool {
	found := map[string]bool{}
	var visit func(string)
	visit = func(path string) {
		if found[path] {
			return
		}
		found[path] = true
		visit(strings.ReplaceAll(path, `\`, "/"))
		visit(parameterSyntax.ReplaceAllString(path, ""))
		visit(escapeSyntax.ReplaceAllStringFunc(path, func(escape string) string {
			code, _ := strconv.ParseUint(escape[1:], 16, 8)
			return string(rune(code))
		}))
	}
	visit(value)
	return found
}

// carriers are the requests that name path in the URL, the query and both kinds of body.
func carriers(t *rapid.T, path string) []Example {
	quoted, err := json.Marshal(path)
	if err != nil {
		t.Fatal(err)
	}
	member := User("pawn", "chess")
	return []Example{
		{Line: "GET /shelf/clubs/" + strings.ReplaceAll(url.PathEscape(path), "%2F", "/"), Headers: With(member)},
		{Line: "GET /index?bucket=clubs&under=" + url.QueryEscape(path), Headers: With(member)},
		{Line: `POST /zip {"bucket":"clubs","files":["chess/a",` + string(quoted) + `]}`, Headers: With(member)},
		{Line: "POST /zip bucket=clubs&files=" + url.QueryEscape(path), Headers: With(member, Form)},
	}
}

func TestNothingAllowedResolvesOutsideTheRoot(t *testing.T) {
	g := NewGate(t, policytest.Library)
	d := newDisk(t)
	segment := rapid.SampledFrom([]string{
		"a", "go", "chess", "chess-old", "Chess", "..", ".", "", "...", "..a", "a;b", ";x", "..;x", "..%3bx",
		"%2e%2e", ".%2E", "%252e%252e", "%%32e.", "%63hess",
	})
	separator := rapid.SampledFrom([]string{"/", "/", "/", `\`, "%2f", "%5C", "%255c", ""})
	passed := 0
	escapes := 0
	rapid.Check(t, func(t *rapid.T) {
		path := rapid.SampledFrom([]string{"chess/", "chess/", "/chess/", "chess", ""}).Draw(t, "start")
		for range rapid.IntRange(0, 3).Draw(t, "depth") {
			path += segment.Draw(t, "segment") + separator.Draw(t, "separator")
		}
		path += segment.Draw(t, "last")
		e := rapid.SampledFrom(carriers(t, path)).Draw(t, "request")
		forwarded := g.Check(t.Context(), NewRequest(e.Line, e.Headers...)).Forward != nil
		if forwarded {
			passed++
		}
		for reading := range readings(path) {
			if d.inside(t, reading) {
				continue
			}
			escapes++
			if forwarded {
				t.Fatalf("%s was allowed, but a backend may read %q, which is outside the root", e.Line, reading)
			}
		}
	})
	if passed == 0 || escapes == 0 {
		t.Errorf("the paths are one-sided: %d were allowed, and %d readings left the root", passed, escapes)
	}
}

func TestOrdinaryNamesInsideTheRootAreAllowed(t *testing.T) {
	g := NewGate(t, policytest.Library)
	d := newDisk(t)
	name := rapid.OneOf(
		rapid.SampledFrom([]string{"a..b.pdf", "50% off + more.png", "#1;v2.txt", ".env", "写真.jpg", "...", "..a", "100%", "e\u0301"}),
		rapid.StringMatching(`\.{0,2}[g-zG-Zé写_][g-z0-9 .,;#?&=+'"()\[\]{}$@!~*:é写-]{0,12}`),
	)
	rapid.Check(t, func(t *rapid.T) {
		path := "chess/" + strings.Join(rapid.SliceOfN(name, 1, 3).Draw(t, "names"), "/")
		if !d.inside(t, path) {
			t.Fatalf("%q is outside the root", path)
		}
		e := rapid.SampledFrom(carriers(t, path)).Draw(t, "request")
		if got := Outcome(g.Check(t.Context(), NewRequest(e.Line, e.Headers...))); got != Allowed {
			t.Fatalf("%s: got %s", e.Line, got)
		}
	})
}
