package browser_test

import (
	"crypto/rand"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/chrome"
)

var picturesDir = flag.String("pictures", "", "a folder in which to save screenshots of each of Pinfold's pages")

const (
	phoneWidth   = 390
	desktopWidth = 1100
	passphrase   = "four words in a row"
)

// deployment is Pinfold in front of a file server.
type deployment struct {
	*e2e.Standalone
	t       *testing.T
	browser *chrome.Page
	// origin is where a browser finds Pinfold. folder is what the server serves.
	origin, folder, policy string
	// stores is false for a server that takes no PUT.
	stores bool
}

// firstFiles are the files that the server has at the start. The content of each is what contentOf says.
var firstFiles = []string{"ann/notes.txt", "ann/trip/plan.txt", "ann/trip/day one/café's map.txt", "ann/inbox/old.txt", "ann/v1.2/README"}

func contentOf(path string) string { return "This is " + path + "." }

// deploy starts a server with the firstFiles, and Pinfold in front of it.
func deploy(t *testing.T, policy string, serve func(t *testing.T, folder string) string) *deployment {
	t.Helper()
	d := &deployment{t: t, folder: filepath.Join(t.TempDir(), "files"), policy: policy, stores: true}
	for _, path := range firstFiles {
		e2e.Must(t, os.MkdirAll(filepath.Join(d.folder, filepath.Dir(path)), 0o700))
		e2e.WriteFile(t, d.folder, path, []byte(contentOf(path)))
	}
	address := serve(t, d.folder)
	d.Standalone = e2e.NewStandalone(t, policy)
	d.App.Address = address
	d.Start(t)
	d.origin = "http://" + string(d.Endpoint)
	d.browser = chrome.Start(t)
	return d
}

// starter returns the policy that pinfold init writes for a kind of app.
func starter(t *testing.T, app string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "policy")
	e2e.Pinfold(t, "init", dir, "--for", app)
	return policyIn(t, dir)
}

func policyIn(t *testing.T, dir string) (policy string) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "*.yaml"))
	e2e.Must(t, err)
	for _, path := range paths {
		policy += string(e2e.ReadFile(t, dir, filepath.Base(path))) + "---\n"
	}
	return policy
}

// withAdminSettings adds fields to a policy's selfService.admin.
func withAdminSettings(t *testing.T, policy, fields string) string {
	t.Helper()
	return policytest.Edit(t, policy, "admin: {", "admin: {"+fields+", ")
}

// visitor is a person with a browser profile of their own, in a window as wide as a phone. They use only the keyboard.
// Each page of Pinfold's that they come to is inspected: see inspect.
type visitor struct {
	*deployment
	page *chrome.Page
	// tab is where links are followed, so that page stays as it is. followed holds those links.
	tab      *chrome.Page
	followed map[string]bool
	// link and token are the last that a page showed.
	link, token string
	// shellDir is where they run commands. shareForm is the URL of the form that shares their folder, once they have found it.
	shellDir, shareForm string
}

func (d *deployment) newVisitor() *visitor {
	v := &visitor{deployment: d, page: d.browser.NewProfile(d.t), followed: map[string]bool{}, shellDir: d.t.TempDir()}
	v.page.Resize(d.t, phoneWidth)
	return v
}

// open goes to a URL or a path, and expects the page to show some text.
func (v *visitor) open(url, want string) {
	v.t.Helper()
	if strings.HasPrefix(url, "/") {
		url = v.origin + url
	}
	v.page.Open(v.t, url)
	v.expect(want)
}

// press presses a button or a link that leads to a new page, and expects that to show some text.
func (v *visitor) press(label, want string) {
	v.t.Helper()
	v.page.Evaluate(v.t, "window.isLeft = true")
	v.page.Press(v.t, label)
	v.expect(want)
}

// fill takes a field's label and its text, in turns.
func (v *visitor) fill(pairs ...string) {
	v.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		v.page.Type(v.t, pair[0], pair[1])
	}
}

func (v *visitor) pick(labels ...string) {
	v.t.Helper()
	for _, label := range labels {
		v.page.Pick(v.t, label)
	}
}

// expect inspects the page, whose text must match a regular expression.
func (v *visitor) expect(want string) {
	v.t.Helper()
	shown := v.read(v.page)
	if !regexp.MustCompile(want).MatchString(shown.Text) {
		v.t.Fatalf("%s lacks %q:\n%s", shown.URL, want, shown.Text)
	}
	v.inspect(v.page, shown)
}

// setUp makes the first account, ann's, starting from the site's own address.
func (d *deployment) setUp() *visitor {
	d.t.Helper()
	ann := d.newVisitor()
	ann.open("/", "Nobody has an account yet")
	ann.press("set it up", "Set up this site")
	ann.bootstrap()
	return ann
}

// bootstrap sends the open form that makes the first account, as ann.
func (v *visitor) bootstrap() {
	v.t.Helper()
	v.fill("Bootstrap token", strings.TrimSpace(string(e2e.ReadFile(v.t, v.StateDir, "bootstrap-token"))), "Username", "ann", "Password", passphrase)
	v.press("Create account", "Your access")
}

// view is what a page shows.
type view struct {
	URL, Text, Title string
	Status, Width    int
	IsPinfolds       bool
	// Traits name the page, the problem that it reports, and each kind of element that it has.
	Traits    []string
	Links     []anchor
	Copyables []copyable
}

const readView = `JSON.stringify({
	URL: location.href, Text: document.body.innerText, Title: document.querySelector("h1")?.innerText,
	Status: performance.getEntriesByType("navigation")[0].responseStatus, Width: document.documentElement.scrollWidth,
	IsPinfolds: !!document.querySelector("link[href='data:,'] ~ style") && !!document.querySelector("header > .site"),
	Traits: [...document.querySelectorAll("main *")].filter(e => e.checkVisibility())
		.map(e => String([e.parentNode.className, e.tagName, e.className, e.name, e.ariaInvalid, e.matches("h1, #problem") && e.innerText])),
	Links: [...document.querySelectorAll("a[href]")].filter(a => a.checkVisibility())
		.map(a => ({URL: a.href, Text: a.innerText, Row: a.matches("li > div:first-child > a") ? a.closest("li").className : ""})),
	Copyables: [...document.querySelectorAll("pre[data-kind]")]
		.map(e => ({Kind: e.dataset.kind, Text: e.textContent, Label: e.closest("figure").firstElementChild.textContent})),
})`

// read waits until the browser has come to rest on a new page.
func (v *visitor) read(page *chrome.Page) (shown view) {
	v.t.Helper()
	page.Await(v.t, `!window.isLeft && !document.querySelector("meta[http-equiv=refresh]")`)
	e2e.Must(v.t, json.Unmarshal([]byte(page.Evaluate(v.t, readView)), &shown))
	return shown
}

// audited holds each trait that axe-core has seen in any test. It is too slow to run again on a page that has no new one.
var audited sync.Map

func hasNewTrait(shown view) (hasNew bool) {
	for _, trait := range shown.Traits {
		_, isKnown := audited.LoadOrStore(trait, true)
		hasNew = hasNew || !isKnown
	}
	return hasNew
}

// inspect checks what every page of Pinfold's promises: it logs no error, fits a phone, has no barrier, and its links and commands work.
func (v *visitor) inspect(page *chrome.Page, shown view) {
	v.t.Helper()
	for _, complaint := range page.Complaints() {
		// Pinfold means to block the scripts in a file server's own pages.
		if !strings.Contains(complaint, "frame is sandboxed") {
			v.t.Errorf("on the way to %s: %s", shown.URL, complaint)
		}
	}
	if !shown.IsPinfolds {
		return
	}
	if shown.Width > phoneWidth {
		v.t.Errorf("%s is %d pixels wide", shown.URL, shown.Width)
	}
	isNew := hasNewTrait(shown)
	if isNew {
		if found := page.Barriers(v.t); found != "" {
			v.t.Errorf("%s, %q:%s", shown.URL, shown.Title, found)
		}
		v.savePictures(page, shown)
	}
	for _, each := range shown.Copyables {
		v.use(each)
	}
	for _, each := range shown.Links {
		v.follow(each)
	}
}

func (v *visitor) savePictures(page *chrome.Page, shown view) {
	if *picturesDir == "" {
		return
	}
	name := fmt.Sprintf("%.30s-%.4s", regexp.MustCompile(`\W+`).ReplaceAllString(shown.Title, "-"), rand.Text())
	for _, width := range []int64{desktopWidth, phoneWidth} {
		page.Resize(v.t, width)
		for _, scheme := range []string{"dark", "light"} {
			page.Prefer(v.t, scheme)
			e2e.WriteFile(v.t, *picturesDir, fmt.Sprintf("%s-%d-%s.png", name, width, scheme), page.Picture(v.t))
		}
	}
}
