package backends_test

import (
	"io/fs"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/servers"
)

var webdavServers = map[string]func(t *testing.T, folder string) string{
	"Apache": servers.Apache,
	"rclone": servers.Rclone,
	"WsgiDAV": func(t *testing.T, folder string) string {
		t.Helper()
		address := e2e.FreeAddress(t)
		host, port, _ := net.SplitHostPort(address)
		return servers.Start(t, address, e2e.Tool(t, "python"), "-m", "wsgidav.server.server_cli", "--host", host, "--port", port, "--root", folder, "--auth", "anonymous", "--no-config")
	},
}

// password is an API token of the user's.
var password = policytest.Token("mount")

func guardWebDAV(t *testing.T, address string) e2e.Endpoint {
	t.Helper()
	return guardByExample(t, "webdav", address, policytest.Object("APIToken", "mount", "{owner: "+user+", scope: write, hash: '"+policytest.TokenHash(password)+"'}"))
}

// outside returns all that is not within the root, by its path. The root's own folder is among that.
func outside(t *testing.T, top string) map[string]string {
	t.Helper()
	found := map[string]string{}
	e2e.Must(t, fs.WalkDir(os.DirFS(top), ".", func(path string, entry fs.DirEntry, err error) error {
		content, _ := os.ReadFile(filepath.Join(top, path)) // A folder has none.
		found[path] = string(content)
		if path == root && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	}))
	return found
}

func TestLitmusPassesInsideARoot(t *testing.T) {
	t.Parallel()
	litmus := exec.CommandContext(t.Context(), e2e.Installed(t, "litmus"), "-k", "http://"+string(guardWebDAV(t, servers.Apache(t, plant(t))))+"/"+root+"/", user, password)
	litmus.Dir = t.TempDir()
	said, _ := litmus.CombinedOutput() // The count tells.
	passed := 0
	for _, summary := range regexp.MustCompile(`run: (\d+) passed`).FindAllSubmatch(said, -1) {
		count, _ := strconv.Atoi(string(summary[1]))
		passed += count
	}
	if passed != 104 {
		t.Errorf("%d of 104 pass:\n%s", passed, said)
	}
}

func TestClientsMountTheTopAndFindTheirFolder(t *testing.T) {
	t.Parallel()
	top := plant(t)
	before := outside(t, top)
	url := "http://" + string(guardWebDAV(t, servers.Apache(t, top))) + "/"
	local := t.TempDir()
	e2e.WriteFile(t, local, "50% é.txt", []byte("sent"))

	secret := output(t, exec.CommandContext(t.Context(), e2e.Installed(t, "rclone"), "obscure", password))
	rclone := func(args ...string) string {
		return output(t, exec.CommandContext(t.Context(), "rclone", append(args, "--config=", "--quiet", "--webdav-url", url, "--webdav-user", user, "--webdav-pass", secret)...))
	}
	if listed := rclone("lsf", ":webdav:") + rclone("lsf", ":webdav:homes"); listed != "homes/kim/" {
		t.Errorf("rclone finds %q", listed)
	}
	const remote = ":webdav:" + root
	rclone("sync", local, remote+"/docs")
	rclone("copy", remote+"/docs", remote+"/copied")
	rclone("moveto", remote+"/copied", remote+"/moved")
	if listed := rclone("lsf", remote+"/docs") + rclone("cat", remote+"/moved/50% é.txt"); listed != "50% é.txtsent" {
		t.Errorf("rclone leaves %q", listed)
	}

	e2e.WriteFile(t, local, ".netrc", []byte("machine 127.0.0.1 login "+user+" password "+password+"\n"))
	cadaver := exec.CommandContext(t.Context(), e2e.Installed(t, "cadaver"), url)
	cadaver.Dir = local
	cadaver.Env = append(cadaver.Environ(), "HOME="+local)
	cadaver.Stdin = strings.NewReader("cd homes\nls\ncd kim\nput .netrc a\ncopy a b\nmove b c\nlock c\nunlock c\ncd ..\nquit\n")
	if said := output(t, cadaver); strings.Count(said, "succeeded") != 6 || strings.Contains(said, "bob") || len(e2e.ReadFile(t, top, root+"/c")) == 0 {
		t.Errorf("cadaver says:\n%s", said)
	}
	if !maps.Equal(outside(t, top), before) {
		t.Error("something has changed outside the root")
	}
}

func TestNoDestinationLeavesTheRoot(t *testing.T) {
	for name, startServer := range webdavServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			top := plant(t)
			server := e2e.Endpoint(startServer(t, top))
			copyTo := func(via e2e.Endpoint, destination string) int {
				return via.Send(e2e.Call("COPY /"+root+"/notes.txt", bearer(), "Destination: "+destination)).Status
			}
			if status := copyTo(server, "http://"+string(server)+"/homes/bob/copy"); status != http.StatusCreated {
				t.Fatalf("the server copies nothing even without Pinfold: got %d", status)
			}
			before := outside(t, top)
			pf := guardWebDAV(t, string(server))
			origins := []string{"", "http://" + string(pf), "https://" + string(pf), "HTTP://" + string(pf), "//" + string(pf), "http://other.test", "http://" + string(pf) + "/homes/kim/.."}
			statuses := map[int]int{}
			for i, target := range append(generate(*seed, *pathCount), "/"+root, "/"+root+"/", "/"+root+"/new") {
				statuses[copyTo(pf, origins[i%len(origins)]+target)]++
			}
			t.Logf("by status: %v", statuses)
			if statuses[http.StatusCreated]+statuses[http.StatusNoContent] == 0 {
				t.Error("no generated Destination is taken")
			}
			if after := outside(t, top); !maps.Equal(after, before) {
				t.Errorf("outside the root, %q became %q", before, after)
			}
		})
	}
}

func TestARenameToADisputedNameReplacesNothing(t *testing.T) {
	for name, startServer := range webdavServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			top := plant(t)
			before := outside(t, top)
			pf := guardWebDAV(t, startServer(t, top))
			rename := func(path string) int {
				pf.Send(e2e.Call("PUT /"+root+"/draft", bearer()).With("renamed"))
				return pf.Send(e2e.Call("MOVE /"+root+"/draft", bearer(), "Overwrite: T", "Destination: http://kim@"+string(pf)+"/"+root+path)).Status
			}
			for _, c := range []struct{ sent, whole, cut string }{{"/next%3F.md", "/next?.md", "/next"}, {"/plan;2", "/plan;2", "/plan"}} {
				stored := c.whole
				if name == "WsgiDAV" {
					stored = c.cut
				}
				if status := rename(c.sent); status != http.StatusCreated || string(e2e.ReadFile(t, top, root+stored)) != "renamed" {
					t.Errorf("%s: got %d", c.sent, status)
				}
			}
			for _, path := range []string{"/docs%3F", "/docs/%3Fa", "/docs/notes.txt;1", "/%3Fa", "/;a", "%3F/a", "/..%3F", "/..;/bob/a"} {
				rename(path)
			}
			if string(e2e.ReadFile(t, top, root+"/docs/notes.txt")) != insideFile+"docs/notes.txt" || !maps.Equal(outside(t, top), before) {
				t.Error("a rename has changed something that it did not name")
			}
		})
	}
}

func TestNodeIsAskedForBasic(t *testing.T) {
	t.Parallel()
	const script = `fetch(process.argv[1], {redirect: "manual"}).then(answer => console.log(answer.headers.get("www-authenticate")))`
	url := "http://" + string(guardWebDAV(t, e2e.FreeAddress(t))) + "/" + root + "/notes.txt"
	if said := output(t, exec.CommandContext(t.Context(), e2e.Tool(t, "node"), "-e", script, url)); !strings.HasPrefix(said, "Basic") {
		t.Errorf("Node is asked for %q", said)
	}
}
