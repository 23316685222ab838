package backends_test

import (
	_ "embed"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/servers"
)

// fileServers each serve a folder on loopback until the test ends, and return their address.
var fileServers = map[string]func(t *testing.T, folder string) string{
	"Go": startGo, "Python": servers.Python, "nginx": startNginx, "Express": startExpress, "Flask": startFlask, "Tornado": startTornado,
}

func startGo(t *testing.T, folder string) string {
	t.Helper()
	server := httptest.NewServer(http.FileServer(http.Dir(folder)))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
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
	return servers.Start(t, address, servers.Daemon(t, "nginx"), "-p", prefix, "-c", config)
}

func startExpress(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	return servers.Start(t, address, e2e.Tool(t, "node"), "testdata/express.js", folder, port)
}

func startFlask(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	return servers.Start(t, address, e2e.Tool(t, "python"), "-B", "-m", "gunicorn", "--bind", address, "--no-control-socket",
		"--chdir", "testdata", "--env", "FOLDER="+folder, "flask_files:app")
}

func startTornado(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	return servers.Start(t, address, e2e.Tool(t, "python"), "testdata/tornado_files.py", folder, port)
}
