package browser_test

import (
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/examples/drive/app"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/servers"
)

// serveDrive serves a folder called files, which is where the drive looks inside its own.
func serveDrive(t *testing.T, folder string) string {
	t.Helper()
	address, err := app.Serve(t.Context(), filepath.Dir(folder), "127.0.0.1:0")
	e2e.Must(t, err)
	return address
}

// The visitors follow every link and run every command that they are shown, so the steps here only lead them to each page.
func TestWhatThePagesShowWorksInFrontOfRealServers(t *testing.T) {
	t.Parallel()
	for _, server := range []struct {
		name, policy string
		serve        func(t *testing.T, folder string) string
		// files is the URL path under which files are read.
		files string
	}{
		{"drive", policyIn(t, filepath.Join(e2e.Root(), "examples/drive/policy")), serveDrive, "/files/"},
		{"Apache", starter(t, "webdav"), servers.Apache, "/"},
		{"rclone", starter(t, "webdav"), servers.Rclone, "/"},
		{"Python", starter(t, "files"), servers.Python, "/"},
	} {
		t.Run(server.name, func(t *testing.T) {
			t.Parallel()
			d := deploy(t, server.policy, server.serve)
			d.stores = server.name != "Python"
			ann := d.setUp()
			ben := arriveByInvite(ann)
			makeTokens(ann)
			// Each stranger opens the links that have one password, or none.
			strangers := map[string]*visitor{"": d.newVisitor(), passphrase: d.newVisitor()}
			shareByLinks(ann, strangers)
			shareWithBen(ann, ben)
			if strings.Contains(server.policy, "webdav:") {
				ben.mustRun(fmt.Sprintf("rclone copy :webdav:ann/notes.txt . --webdav-url %s --webdav-bearer-token %s", d.origin, ben.token))
				d.expectFiles("rclone copy", ben.mustRun("cat notes.txt"), "ann/notes.txt")
			}
			fillDropBox(ann, strangers, server.files)
			resetPassword(ann, ben)
		})
	}
}

// arriveByInvite signs up ben, whose folder the server does not have.
func arriveByInvite(ann *visitor) *visitor {
	ann.open("/_pinfold/admin/?page=invites", "")
	ann.press("Make invite", "The invite is made")
	ben := ann.newVisitor()
	ben.open(ann.link, "Create your account")
	ben.fill("Username", "ben", "Password", passphrase)
	ben.press("Create account", "ben")
	if shown := ben.read(ben.page); shown.Status != 200 || !strings.HasSuffix(shown.URL, "/ben/") {
		ben.t.Errorf("the first screen is a %d at %s:\n%s", shown.Status, shown.URL, shown.Text)
	}
	// The drive shows an empty folder by itself.
	if strings.Contains(ben.policy, "/browse/") {
		ben.open("/_pinfold/", "")
		ben.press("Add files: ben", "Add files")
	} else {
		ben.expect("Your folder is empty")
	}
	ben.upload("first.txt", "first")
	if ben.stores {
		ben.page.Evaluate(ben.t, "window.confirm = () => false")
		ben.page.Attach(ben.t, "Choose", filepath.Join(ben.shellDir, "first.txt"))
		ben.page.AwaitText(ben.t, "Not sent. The earlier file stays.")
		ben.press("See what you sent", "first.txt")
	}
	return ben
}

// upload sends a file from the upload page, which must say truly whether the server took it.
func (v *visitor) upload(name, content string) {
	v.t.Helper()
	e2e.WriteFile(v.t, v.shellDir, name, []byte(content))
	v.page.Attach(v.t, "Choose", filepath.Join(v.shellDir, name))
	v.page.Await(v.t, `document.querySelector(".sent, .failed")`)
	if v.stores {
		v.expect("1 file sent")
	} else {
		v.expect("Not sent. This server does not take uploads")
	}
}

func makeTokens(ann *visitor) {
	for _, path := range []string{"", "v1.2", "trip/day one/café's map.txt"} {
		ann.open("/_pinfold/?page=token", "")
		ann.fill("Name", "Backup", "Folder or file", path)
		ann.press("Make token", "How to use it")
	}
}

// share fills in the form for a path in ann's folder. picks are labels of its choices, and pairs are as for fill.
func (v *visitor) share(path string, picks []string, pairs ...string) {
	v.t.Helper()
	if v.shareForm == "" {
		v.open("/_pinfold/", "")
		v.shareForm = v.page.Evaluate(v.t, `document.querySelector("[aria-label='Share: ann']").href`)
	}
	v.open(v.shareForm, "")
	v.pick(picks...)
	v.fill(append(pairs, "Folder or file", path)...)
}

// openLink makes a link, and has a stranger open it who holds no other.
func (v *visitor) openLink(stranger *visitor, path, access, password, want string) {
	v.t.Helper()
	v.share(path, []string{"Anyone who has a link", access}, "Password", password)
	v.press("Share", "The link is made")
	stranger.page.ForgetCookies(v.t)
	if password == "" {
		stranger.open(v.link, want)
		return
	}
	stranger.open(v.link, "This link has a password")
	stranger.fill("Password", password)
	stranger.press("Open", want)
}

func shareByLinks(ann *visitor, strangers map[string]*visitor) {
	ann.share("nosuch", []string{"Anyone who has a link"})
	ann.press("Share", "There is no folder or file")
	ann.openLink(strangers[""], "v1.2", "View", "", "README")
	for password, stranger := range strangers {
		ann.openLink(stranger, "notes.txt", "View", password, contentOf("ann/notes.txt"))
		ann.openLink(stranger, "trip", "View", password, "plan.txt")
		stranger.press("day one", "map.txt")
		stranger.press("café's map.txt", "This is ann/trip/day one/")
	}
}

func shareWithBen(ann, ben *visitor) {
	for path, access := range map[string]string{"trip": "Edit", "notes.txt": "View", "inbox": "Drop box"} {
		ann.share(path, []string{access}, "Their name", "ben")
		ann.press("Share", "is shared with ben")
	}
	// The drop box's command needs a token, so ben makes one before he looks.
	ben.page.Open(ben.t, ben.origin+"/_pinfold/?page=token")
	ben.fill("Name", "Laptop")
	ben.pick("View and change")
	ben.press("Make token", "How to use it")
	ben.open("/_pinfold/", `Shared with you 3`)
}

// fillDropBox has two strangers leave a file of the same name.
func fillDropBox(ann *visitor, strangers map[string]*visitor, files string) {
	var sent, got []string
	for password, stranger := range strangers {
		content := strings.Repeat(fmt.Sprint(len(sent)), 300_000)
		sent = append(sent, content)
		ann.openLink(stranger, "inbox", "Drop box", password, "Send files")
		stranger.upload("my cv.txt", content)
	}
	ann.open("/", "inbox")
	for _, path := range ann.dropped("my cv") {
		got = append(got, ann.page.Evaluate(ann.t, fmt.Sprintf(`fetch("%sann/inbox/%s").then(r => r.text())`, files, url.PathEscape(filepath.Base(path)))))
	}
	slices.Sort(got)
	if ann.stores && !slices.Equal(got, sent) {
		ann.t.Errorf("the owner has %d files, which begin %.9q", len(got), got)
	}
}

// resetPassword turns on resets, which no policy here starts with, and has ben use one.
func resetPassword(ann, ben *visitor) {
	ann.Write(ann.t, "policy.yaml", withAdminSettings(ann.t, ann.policy, "resetPasswords: true"))
	ann.page.Await(ann.t, `(r => (r.open("GET", "/_pinfold/admin/?page=person&id=ben", false), r.send(), r.response.includes("Reset password")))(new XMLHttpRequest)`)
	ann.open("/_pinfold/admin/?page=person&id=ben", "")
	ann.press("Reset password", "Make a password reset")
	ann.press("Make link", "The link is made")
	ben.open(ann.link, "Choose a new password")
	ben.fill("New password", passphrase+" again")
	ben.press("Save password", "Your password is changed")
}
