package browser_test

import (
	"crypto/rand"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// anchor is a link on a page. If it is the title of a row, Row is that row's class.
type anchor struct{ URL, Text, Row string }

// follow opens a link in another tab, unless the visitor has done so before. It must not lead to an error, and a row's link must lead to
// what the row names.
func (v *visitor) follow(link anchor) {
	v.t.Helper()
	if v.followed[link.URL] {
		return
	}
	v.followed[link.URL] = true
	if v.tab == nil {
		v.tab = v.page.NewTab(v.t)
		v.tab.Resize(v.t, phoneWidth)
	}
	v.tab.Open(v.t, link.URL)
	shown := v.read(v.tab)
	if shown.Status != 200 {
		v.t.Errorf("the link %q to %s leads to a %d:\n%s", link.Text, link.URL, shown.Status, shown.Text)
	}
	switch link.Row {
	case "":
	case "is-folder", "is-file":
		v.expectFiles(link.URL, shown.Text, link.Text)
	default:
		if !strings.Contains(shown.Text, link.Text) {
			v.t.Errorf("%s does not mention %s:\n%s", link.URL, link.Text, shown.Text)
		}
	}
	v.inspect(v.tab, shown)
}

// expectFiles checks that some output has the content of the server's file at path, or the names in its folder there.
func (d *deployment) expectFiles(source, output, path string) {
	d.t.Helper()
	content, _ := os.ReadFile(filepath.Join(d.folder, path)) // A folder has none.
	wanted := []string{string(content)}
	entries, _ := os.ReadDir(filepath.Join(d.folder, path)) // A file has none.
	for _, entry := range entries {
		// Servers escape names in several ways, so only the last word is sought.
		wanted = append(wanted, entry.Name()[strings.LastIndex(entry.Name(), " ")+1:])
	}
	for _, want := range wanted {
		if !strings.Contains(output, want) {
			d.t.Errorf("%s does not show %q of %s:\n%s", source, want, path, output)
		}
	}
}

// copyable is text that a page shows for copying.
type copyable struct{ Kind, Label, Text string }

var showsFiles = regexp.MustCompile(`^(?:List|Fetch) (.+) with (?:curl|rclone)$`)

// use does with a copyable what its label says. A link or a secret is kept, for the test to go on with.
func (v *visitor) use(c copyable) {
	v.t.Helper()
	switch path := showsFiles.FindStringSubmatch(c.Label); {
	case c.Kind == "link":
		v.link = c.Text
	case c.Kind == "secret":
		v.token = c.Text
	case c.Kind == "address":
		v.mustRun(`rclone lsf :webdav: --webdav-url '` + c.Text + `' --webdav-user any --webdav-pass "$(rclone obscure ` + v.token + `)"`)
	case strings.Contains(c.Label, "It answers 404"):
		if status := v.mustRun(c.Text + " -s -o body -w '%{http_code}'"); status != "404" {
			v.t.Errorf("%s answers %s", c.Text, status)
		}
	case path != nil:
		v.expectFiles(c.Text, v.mustRun(c.Text), path[1])
	case strings.Contains(c.Text, "PASSWORD"):
		v.mustRun(strings.Replace(c.Text, "PASSWORD", passphrase, 1))
	case strings.Contains(c.Text, "FILE"):
		name := rand.Text()
		e2e.WriteFile(v.t, v.shellDir, name, []byte(name))
		output, err := v.run(strings.NewReplacer("FILE", name, "TOKEN", v.token).Replace(c.Text))
		if isStored := len(v.dropped(name)) == 1; isStored != v.stores || isStored != (err == nil) {
			v.t.Errorf("%s: stored is %t, after %v\n%s", c.Text, isStored, err, output)
		}
	default:
		v.t.Errorf("no test knows what to do with %+v", c)
	}
}

// dropped returns the paths of the files in the drop box whose names begin with prefix.
func (d *deployment) dropped(prefix string) []string {
	paths, err := filepath.Glob(filepath.Join(d.folder, "ann/inbox", prefix+"*"))
	e2e.Must(d.t, err)
	return paths
}

func (v *visitor) run(command string) (string, error) {
	shell := exec.CommandContext(v.t.Context(), "sh", "-c", command)
	shell.Dir = v.shellDir
	shell.Env = append(os.Environ(), "RCLONE_CONFIG=", "RCLONE_RETRIES=1")
	output, err := shell.CombinedOutput()
	return string(output), err
}

func (v *visitor) mustRun(command string) string {
	v.t.Helper()
	output, err := v.run(command)
	if err != nil {
		v.t.Errorf("%s: %v\n%s", command, err, output)
	}
	return output
}
