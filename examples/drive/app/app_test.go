package app

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// call returns the status of an answer, a space, and its body.
func call(t *testing.T, app http.Handler, request, body string) string {
	t.Helper()
	method, target, _ := strings.Cut(request, " ")
	w := httptest.NewRecorder()
	app.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), method, target, strings.NewReader(body)))
	return fmt.Sprint(w.Code, " ", w.Body)
}

func TestTheAppDoesWhateverItIsAsked(t *testing.T) {
	app, err := newHandler(t.TempDir())
	e2e.Must(t, err)
	for _, step := range []struct{ request, body, want string }{
		{"GET /folders/", "", "200 alice\nbob\n"},
		{"GET /files/bob/diary.txt", "", "200 Bob's diary"},
		{"PUT /files/bob/new/a.txt", "hello", "200 stored"},
		{"GET /files/bob/new/a.txt", "", "200 hello"},
		{"GET /folders/bob/new/", "", "200 a.txt\n"},
		{"DELETE /files/bob/new/a.txt", "", "200 deleted"},
		{"DELETE /files/bob/new/a.txt", "", "404"},
		{"GET /folders/carol/", "", "404"},
		{"POST /urls", `{"keys": ["bob/a b?", "c"]}`, "200 /files/bob/a%20b%3F\n/files/c\n"},
		{"POST /urls", "keys", "400"},
		{"GET /files/bob/new", "", "404"},
		{"GET /browse/carol/", "", "200 <!doctype html>"},
		{"GET /browse/bob/diary.txt", "", `302 <a href="/files/bob/diary.txt"`},
	} {
		got := call(t, app, step.request, step.body)
		if !strings.HasPrefix(got, step.want) {
			t.Errorf("%s: got %q, want %q", step.request, got, step.want)
		}
	}
}

func TestNoPathLeadsOutOfTheAppsFolder(t *testing.T) {
	dir := t.TempDir()
	e2e.WriteFile(t, dir, "outside", []byte("kept"))
	app, err := newHandler(filepath.Join(dir, "drive"))
	e2e.Must(t, err)
	for _, request := range []string{"GET /files/..%2Foutside", "GET /folders/..%2F", "GET /browse/..%2F", "PUT /files/..%2Foutside", "DELETE /files/..%2Foutside"} {
		got := call(t, app, request, "changed")
		if strings.HasPrefix(got, "200") || string(e2e.ReadFile(t, dir, "outside")) != "kept" {
			t.Errorf("%s: got %q", request, got)
		}
	}
}
