// Package servers starts real servers for tests. Each listens on loopback until its test ends, and its function returns its address.
package servers

import (
	"context"
	"crypto/rand"
	_ "embed"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

//go:embed apache.conf
var apacheConfig string

// Apache serves a folder by WebDAV. It opens the test's temporary folders to everyone, since Apache does not serve as root.
func Apache(t *testing.T, folder string) string {
	t.Helper()
	work := t.TempDir()
	e2e.Must(t, filepath.WalkDir(filepath.Dir(work), func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, 0o777) })) //nolint:gosec // They are the test's own.
	address := e2e.FreeAddress(t)
	e2e.WriteFile(t, work, "apache.conf", []byte(strings.NewReplacer("ADDRESS", address, "WORK", work, "FOLDER", folder).Replace(apacheConfig)))
	return Start(t, address, Daemon(t, "apache2"), "-f", filepath.Join(work, "apache.conf"), "-DFOREGROUND")
}

// Rclone serves a folder by WebDAV.
func Rclone(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	return Start(t, address, e2e.Installed(t, "rclone"), "--config=", "serve", "webdav", folder, "--addr", address)
}

// Python serves a folder with http.server, which stores nothing.
func Python(t *testing.T, folder string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	return Start(t, address, e2e.Tool(t, "python"), "-m", "http.server", "--bind", host, "--directory", folder, port)
}

// Copyparty serves a folder with the configuration in examples/copyparty. edits are old and new text for that, in turns.
func Copyparty(t *testing.T, folder string, edits ...string) string {
	t.Helper()
	address := e2e.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	config := string(e2e.ReadFile(t, e2e.Root(), "examples/copyparty/copyparty.conf"))
	for edit := range slices.Chunk(append([]string{"3923", port, "./files", folder}, edits...), 2) {
		config = policytest.Edit(t, config, edit[0], edit[1])
	}
	work := t.TempDir()
	e2e.WriteFile(t, work, "copyparty.conf", []byte(config))
	return Start(t, address, "env", "XDG_CONFIG_HOME="+work, "WARKSALT="+rand.Text(),
		e2e.Tool(t, "python"), "-m", "copyparty", "-c", filepath.Join(work, "copyparty.conf"))
}

// Daemon finds a server, which Debian puts where only root's PATH leads.
func Daemon(t *testing.T, name string) string {
	t.Helper()
	if program, err := exec.LookPath("/usr/sbin/" + name); err == nil {
		return program
	}
	return e2e.Installed(t, name)
}

// Start runs a program, and returns address once it answers there.
func Start(t *testing.T, address, program string, args ...string) string {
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
