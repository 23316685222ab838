package backends_test

import (
	"context"
	_ "embed"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// servers each serve a folder on loopback until the test ends, and return their address.
var servers = map[string]func(t *testing.T, folder string) string{
	"Go": startGo, "Python": startPython, "nginx": startNginx, "Express": startExpress, "Flask": startFlask, "Tornado": startTornado,
}

func startGo(t *testing.T, folder string) string {
	t.Helper()
	server := httptest.NewServer(http.FileServer(http.Dir(folder)))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func startPython(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	return start(t, address, e2e.Tool(t, "python"), "-m", "http.server", "--bind", host, "--directory", folder, port)
}

//go:embed testdata/nginx.conf
var nginxConfig string

func startNginx(t *testing.T, folder string) string {
	t.Helper()
	return startNginxWith(t, fmt.Sprintf("root %q; autoindex on; dav_methods PUT DELETE COPY MOVE;", folder))
}

func startNginxWith(t *testing.T, directives string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	prefix := t.TempDir()
	config := filepath.Join(prefix, "nginx.conf")
	e2e.Must(t, os.WriteFile(config, []byte(strings.NewReplacer("ADDRESS", address, "DIRECTIVES", directives).Replace(nginxConfig)), 0o600))
	return start(t, address, daemon(t, "nginx"), "-p", prefix, "-c", config)
}

// daemon finds a server, which Debian puts where only root's PATH leads.
func daemon(t *testing.T, name string) string {
	t.Helper()
	if program, err := exec.LookPath("/usr/sbin/" + name); err == nil {
		return program
	}
	return e2e.Installed(t, name)
}

func startExpress(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	return start(t, address, e2e.Tool(t, "node"), "testdata/express.js", folder, port)
}

func startFlask(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	return start(t, address, e2e.Tool(t, "python"), "-B", "-m", "gunicorn", "--bind", address, "--no-control-socket",
		"--chdir", "testdata", "--env", "FOLDER="+folder, "flask_files:app")
}

func startTornado(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	return start(t, address, e2e.Tool(t, "python"), "testdata/tornado_files.py", folder, port)
}

// start runs a program, and returns address once it answers there.
func start(t *testing.T, address, program string, args ...string) string {
	t.Helper()
	e2e.Start(t, exec.CommandContext(context.Background(), program, args...))
	e2e.Eventually(t, func() error {
		if e2e.Endpoint(address).Send(e2e.Call("GET /")).Outcome() == e2e.Unreachable {
			return fmt.Errorf("%s does not answer", program)
		}
		return nil
	})
	return address
}
