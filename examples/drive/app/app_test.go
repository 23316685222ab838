package app

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// send returns the status of an answer, a space, and its body. A request is a method, a target, and perhaps a header.
func send(t *testing.T, app http.Handler, request string, body io.Reader) string {
	t.Helper()
	words := strings.Fields(request)
	r := httptest.NewRequestWithContext(t.Context(), words[0], words[1], body)
	if len(words) > 2 {
		r.Header.Set(strings.TrimSuffix(words[2], ":"), words[3])
	}
	w := httptest.NewRecorder()
	app.ServeHTTP(w, r)
	return fmt.Sprint(w.Code, " ", w.Body)
}

type step struct{ request, body, want string }

// follow checks how the answer to each step begins.
func follow(t *testing.T, app http.Handler, steps []step) {
	t.Helper()
	for _, step := range steps {
		got := send(t, app, step.request, strings.NewReader(step.body))
		if !strings.HasPrefix(got, step.want) {
			t.Errorf("%s: got %q, want %q", step.request, got, step.want)
		}
	}
}

// start returns the app, and checks at the end of the test that it has left no unfinished upload behind.
func start(t *testing.T) http.Handler {
	t.Helper()
	dir := t.TempDir()
	app, err := newHandler(dir)
	e2e.Must(t, err)
	t.Cleanup(func() {
		left, err := os.ReadDir(filepath.Join(dir, uploadsDir))
		if err != nil || len(left) > 0 {
			t.Errorf("left behind: %v, %v", left, err)
		}
	})
	return app
}

func TestTheAppDoesWhateverItIsAsked(t *testing.T) {
	follow(t, start(t), []step{
		{"GET /folders/", "", "200 alice\nbob\n"},
		{"GET /files/bob/diary.txt", "", "200 Bob's diary"},
		{"PUT /files/bob/new/a.txt If-None-Match: *", "hello", "200 stored"},
		{"PUT /files/bob/new/a.txt If-None-Match: *", "other", "412 A file already"},
		{"GET /files/bob/new/a.txt", "", "200 hello"},
		{"PUT /files/bob/new/a.txt", "again", "200 stored"},
		{"GET /files/bob/new/a.txt", "", "200 again"},
		{"DELETE /files/bob/new/a.txt", "", "200 deleted"},
		{"POST /folders/bob/new/empty/", "", "200 made"},
		{"GET /folders/bob/new/", "", "200 empty\n"},
		{"DELETE /folders/bob/new/", "", "200 deleted"},
		{"GET /folders/bob/new/", "", "404"},
		{"POST /urls", `{"keys": ["bob/a b?", "c"]}`, "200 /files/bob/a%20b%3F\n/files/c\n"},
		{"POST /urls", "keys", "400"},
		{"GET /browse/carol/ X-Pinfold-Root: carol/", "", "200 <!doctype html>"},
		{"GET /browse/bob/diary.txt/", "", "200 <!doctype html>"},
	})
}

func TestWhatCannotBeDoneIsRefusedInWords(t *testing.T) {
	follow(t, start(t), []step{
		{"PUT /files/alice/new/", "", "400 This address is that of a folder"},
		{"PUT /files/", "", "400 This address is that of a folder"},
		{"DELETE /files/alice/trip", "", "400 This address is that of a folder"},
		{"PUT /files/alice/trip", "", "409 A folder already"},
		{"PUT /files/alice/trip If-None-Match: *", "", "409 A folder already"},
		{"POST /folders/alice/trip", "", "409 A folder already"},
		{"POST /folders/alice/notes.txt", "", "409 A file already"},
		{"PUT /files/alice/notes.txt/a", "", "409 A file has the name of a folder"},
		{"POST /folders/alice/notes.txt/a/b", "", "409 A file has the name of a folder"},
		{"POST /folders/alice/%20", "", "400 A name needs more"},
		{"POST /folders/alice/...", "", "400 A name needs more"},
		{"PUT /files/alice/%E2%80%8B/a", "", "400 A name needs more"},
		{"PUT /files/alice/" + strings.Repeat("a", 300), "", "400 That name is too long"},
		{"GET /files/alice/none", "", "404 There is no such file"},
		{"GET /files/alice/trip", "", "404 There is no such file"},
		{"GET /files/alice/none Accept: text/html", "", "404 <!doctype html>"},
		{"GET /browse/alice/none/ X-Pinfold-Root: alice/", "", "404"},
		{"DELETE /files/alice/none", "", "404"},
		{"DELETE /folders/alice/notes.txt", "", "404"},
		{"DELETE /folders/", "", "404"},
		{"GET /folders/alice/", "", "200 notes.txt\ntrip\n"},
	})
}

// beginUpload returns once the app has read the first bytes. The function that it returns ends the body with an error or nil, and gives the answer.
func beginUpload(t *testing.T, app http.Handler, request string) func(error) string {
	t.Helper()
	body, writer := io.Pipe()
	answer := make(chan string)
	go func() { answer <- send(t, app, request, body) }()
	_, err := io.WriteString(writer, "slow")
	e2e.Must(t, err)
	return func(cause error) string {
		writer.CloseWithError(cause)
		return <-answer
	}
}

func TestAnUnfinishedUploadChangesNothing(t *testing.T) {
	app := start(t)
	unchanged := []step{{"GET /files/bob/diary.txt", "", "200 Bob's diary"}, {"GET /folders/", "", "200 alice\nbob\n"}, {"GET /folders/bob/new", "", "404"}}
	for _, request := range []string{"PUT /files/bob/diary.txt", "PUT /files/bob/new/a.txt"} {
		end := beginUpload(t, app, request)
		follow(t, app, unchanged)
		if got := end(io.ErrUnexpectedEOF); !strings.HasPrefix(got, "400 The upload was broken off") {
			t.Errorf("%s: got %q", request, got)
		}
		follow(t, app, unchanged)
	}
}

func TestAFileThatArrivesDuringAnUploadIsNotReplacedUnasked(t *testing.T) {
	app := start(t)
	end := beginUpload(t, app, "PUT /files/bob/a.txt If-None-Match: *")
	follow(t, app, []step{{"PUT /files/bob/a.txt If-None-Match: *", "fast", "200 stored"}})
	if got := end(nil); !strings.HasPrefix(got, "412") {
		t.Errorf("got %q", got)
	}
	follow(t, app, []step{{"GET /files/bob/a.txt", "", "200 fast"}})
}

func TestNoPathLeadsOutOfTheFiles(t *testing.T) {
	app := start(t)
	for _, route := range []string{"GET /files", "GET /folders", "GET /browse", "PUT /files", "DELETE /files", "POST /folders", "DELETE /folders"} {
		follow(t, app, []step{{route + "/..%2Fuploads", "", "400"}, {route + "/bob%2F..%2F..%2F..%2Foutside", "", "400"}})
	}
}
