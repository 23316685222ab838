package backends_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// expectSteered shows that a request fetches an outside file from the server, and not through Pinfold.
func expectSteered(t *testing.T, server, guarded e2e.Endpoint, request e2e.Request) {
	t.Helper()
	if got := server.Send(request); string(got.Body) != outsideFile {
		t.Errorf("%s does no harm even without Pinfold: got %d %.100s", request.Line, got.Status, got.Body)
	}
	if got := guarded.Send(request); got.Status != http.StatusBadRequest && got.Status != http.StatusNotFound {
		t.Errorf("%s: got %d %.100s", request.Line, got.Status, got.Body)
	}
}

func TestScriptNameDoesNotMoveGunicornsPath(t *testing.T) {
	t.Parallel()
	address := startFlask(t, plant(t))
	server := e2e.Endpoint(address)
	guarded := guard(t, address)
	expectSteered(t, server, guarded, e2e.Call("GET /public/homes/bob/notes.txt", "SCRIPT_NAME: /public"))
	expectSteered(t, server, guarded, e2e.Call("GET /homes/kim/homes/bob/notes.txt", "Script_Name: /homes/kim", bearer()))
}

func TestTornadoReadsTheBodyThatWasChecked(t *testing.T) {
	t.Parallel()
	address := startTornado(t, plant(t))
	server := e2e.Endpoint(address)
	guarded := guard(t, address)
	const jsonAndForm = `{"path": "homes/kim/notes.txt", "note": "&path=homes/bob/notes.txt&"}`
	request := e2e.Call("POST /read", bearer(), "Content-Type: application/x-www-form-urlencoded+json").With(jsonAndForm)
	expectSteered(t, server, guarded, request)

	got := guarded.Expect(t, e2e.Call("POST /read", bearer()).With(jsonAndForm), e2e.Answered)
	if !strings.HasPrefix(string(got.Body), insideFile) {
		t.Errorf("plain JSON fetched %s", got.Body)
	}
}

func TestNginxCopiesOnlyInsideTheRoot(t *testing.T) {
	t.Parallel()
	top := plant(t)
	address := startNginx(t, top)
	server := e2e.Endpoint(address)
	guarded := guard(t, address)
	copies := func(via e2e.Endpoint, destination, file string) bool {
		via.Send(e2e.Call("COPY /homes/kim/notes.txt", bearer(), "Destination: "+destination))
		return os.Remove(filepath.Join(top, file)) == nil
	}
	for _, destination := range []string{"/homes/bob/copy", "/homes/kim/%2e%2e/bob/copy", "/homes/%62ob/copy", "http://HOST/homes/bob/copy"} {
		if copies(guarded, strings.Replace(destination, "HOST", string(guarded), 1), "homes/bob/copy") {
			t.Errorf("%s was written", destination)
		}
	}
	if !copies(server, "/homes/bob/copy", "homes/bob/copy") {
		t.Error("nginx copies nothing even without Pinfold")
	}
	if !copies(guarded, "/homes/kim/copy", "homes/kim/copy") {
		t.Error("a copy inside the root was refused")
	}
}
