package backends_test

import (
	"bytes"
	"crypto/rand"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/servers"
)

// guardByExample starts Pinfold in front of a server, with an example's policy and further objects.
func guardByExample(t *testing.T, example, address string, objects ...string) e2e.Endpoint {
	t.Helper()
	yaml := string(e2e.ReadFile(t, filepath.Join(e2e.Root(), "examples", example, "policy"), "policy.yaml"))
	pf := e2e.NewStandalone(t, policytest.Edit(t, yaml, "example-jwt-secret-do-not-use-anywhere-else", policytest.JWTSecret)+strings.Join(objects, ""))
	pf.App.Address = address
	pf.Start(t)
	return pf.Endpoint
}

// output runs a client, which must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	said, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, said)
	}
	return strings.TrimSpace(string(said))
}

func TestATusClientResumesItsOwnUpload(t *testing.T) {
	t.Parallel()
	store := t.TempDir()
	address := e2e.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	pf := guardByExample(t, "uploads", servers.Start(t, address, e2e.Tool(t, "node"), "testdata/tus_server.js", store, port))
	film := make([]byte, 3<<20)
	_, _ = rand.Read(film)
	dir := t.TempDir()
	e2e.WriteFile(t, dir, "film", film)
	upload := func(url ...string) string {
		args := append([]string{"testdata/tus_client.js", "http://" + string(pf) + "/resumable", jwt(), filepath.Join(dir, "film")}, url...)
		return output(t, exec.CommandContext(t.Context(), e2e.Tool(t, "node"), args...))
	}

	url := upload()
	target := strings.TrimPrefix(url, "http://"+string(pf))
	bare, _, _ := strings.Cut(target, "?")
	bob := e2e.Bearer(policytest.User("bob", time.Now().Unix()).JWT())
	for _, line := range []string{"GET " + target, "PATCH " + target, "DELETE " + target, "DELETE " + bare} {
		pf.Expect(t, e2e.Call(line, bob, "Tus-Resumable: 1.0.0"), "404 NOT_FOUND")
	}
	if offset := upload(url); offset != "1048576" {
		t.Errorf("the upload was resumed at %s", offset)
	}
	if !bytes.Equal(e2e.ReadFile(t, store, filepath.Base(bare)), film) {
		t.Error("the server has another file")
	}
}

func TestJupytersContentsStayInsideTheRoot(t *testing.T) {
	t.Parallel()
	top := t.TempDir()
	for _, folder := range []string{"bob", "kim/untitled"} {
		e2e.Must(t, os.MkdirAll(filepath.Join(top, folder), 0o700))
	}
	e2e.WriteFile(t, top, "bob/diary.txt", []byte(outsideFile))
	address := e2e.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	servers.Start(t, address, "env", "HOME="+t.TempDir(), e2e.Tool(t, "python"), "-m", "jupyter_server", "--allow-root", "--ip=127.0.0.1", "--port="+port, "--ServerApp.port_retries=0",
		"--ServerApp.root_dir="+top, "--IdentityProvider.token=", "--ServerApp.disable_check_xsrf=True", "--FileContentsManager.delete_to_trash=False")
	pf := guardByExample(t, "jupyter", address)
	call := func(jwt, method, path, body string) e2e.Request {
		return e2e.Call(method+" /api/contents"+path, e2e.Bearer(jwt)).With(body)
	}

	pf.Expect(t, call(jwt(), http.MethodGet, "", ""), "403 PATH_OUTSIDE_ROOT")
	for _, step := range [][3]string{
		{http.MethodPost, "/kim", `{"type": "file", "ext": ".txt"}`},
		{http.MethodPut, "/kim/untitled.txt", `{"type": "file", "format": "text", "content": "hi"}`},
		{http.MethodPatch, "/kim/untitled.txt", `{"path": "kim/a.txt"}`},
		{http.MethodPost, "/kim/a.txt/checkpoints", ""},
		{http.MethodPost, "/kim", `{"copy_from": "kim/a.txt"}`},
		{http.MethodDelete, "/kim/a.txt", ""},
		{http.MethodGet, "/kim/a-Copy1.txt", ""},
	} {
		pf.Expect(t, call(jwt(), step[0], step[1], step[2]), e2e.Answered)
	}
	pf.Expect(t, call(jwt(), http.MethodPost, "/kim", `{"type": "file", "ext": "/../../bob/planted"}`), "400 VALIDATION_ERROR")
	pf.Expect(t, call(jwt(), http.MethodPost, "/kim", `{"copy_from": "bob/diary.txt"}`), "401 FORCE_LOGGED_OUT")
	pf.Expect(t, call(policytest.User("eve", time.Now().Unix()).JWT(), http.MethodPatch, "/eve/a", `{"path": "bob/diary.txt"}`), "401 FORCE_LOGGED_OUT")
}
