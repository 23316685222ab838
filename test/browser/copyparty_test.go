package browser_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/chrome"
	"pinfold.dev/pinfold/test/internal/servers"
)

// partygoer is a person at copyparty's own page.
type partygoer struct {
	*chrome.Page

	t *testing.T
	// home is the URL of their folder, and folder is its place on disk.
	name, origin, home, folder string
}

// joinParty makes a person's folder, and signs them in on the way to it.
func joinParty(t *testing.T, browser *chrome.Page, origin, top, name string) partygoer {
	t.Helper()
	p := partygoer{Page: browser.NewProfile(t), t: t, name: name, origin: origin, home: origin + "/.home-" + name + "/", folder: filepath.Join(top, ".home-"+name)}
	e2e.Must(t, os.Mkdir(p.folder, 0o700))
	p.Resize(t, desktopWidth)
	p.Open(t, origin)
	submitLogin(t, p.Page, name, policytest.Password)
	p.AwaitText(t, "this folder is empty")
	return p
}

func (p partygoer) picture(of string) {
	if *picturesDir != "" {
		e2e.WriteFile(p.t, *picturesDir, "copyparty-"+p.name+"-"+of+".png", p.Picture(p.t))
	}
}

// awaitListing waits until the page lists just these names.
func (p partygoer) awaitListing(names ...string) {
	p.t.Helper()
	p.Await(p.t, fmt.Sprintf(`[...document.querySelectorAll("#files td:nth-child(2) > a")].map(a => a.textContent).join() == %q`, strings.Join(names, ",")))
}

func (p partygoer) makeFolder(name string) {
	p.t.Helper()
	p.Click(p.t, "#opa_mkd")
	p.Fill(p.t, "#op_mkdir [name=name]", name)
	p.Click(p.t, "#op_mkdir [type=submit]")
}

func (p partygoer) upload(name string, content []byte) {
	p.t.Helper()
	dir := p.t.TempDir()
	e2e.WriteFile(p.t, dir, name, content)
	p.Click(p.t, "#opa_up")
	p.Choose(p.t, "#file1", filepath.Join(dir, name))
	p.Click(p.t, "#modal-ok")
	p.Await(p.t, `document.querySelector("#toast.ok")`)
	p.awaitListing(name)
	p.picture("upload")
	p.Click(p.t, "#opa_x")
}

// withOnlyFile selects the folder's one entry, and presses a button of the file manager.
func (p partygoer) withOnlyFile(button string) {
	p.t.Helper()
	p.Evaluate(p.t, `document.querySelector("#files tbody tr:not(.sel) td:nth-child(3)")?.click()`)
	p.Evaluate(p.t, fmt.Sprintf(`document.querySelector(%q).click()`, button))
}

func (p partygoer) rename(name string) {
	p.t.Helper()
	p.withOnlyFile("#fren")
	p.Fill(p.t, "#rn_new_0", name)
	p.Click(p.t, "#rn_apply")
}

func (p partygoer) expectSignedIn() {
	p.t.Helper()
	expect(p.t, p.Page, fmt.Sprintf(`fetch("%s?ls").then(r => r.status)`, p.home), "200")
}

func TestTwoPeopleUseCopyparty(t *testing.T) {
	top := t.TempDir()
	accounts := strings.ReplaceAll(policytest.Account("ann")+policytest.Account("bob"), `prefix: "local:", `, "")
	pf := e2e.NewStandalone(t, policyIn(t, filepath.Join(e2e.Root(), "examples", "copyparty", "policy"))+accounts)
	pf.App.Address = servers.Copyparty(t, top)
	pf.Start(t)
	browser := chrome.Start(t)
	ann := joinParty(t, browser, "http://"+string(pf.Endpoint), top, "ann")
	bob := joinParty(t, browser, ann.origin, top, "bob")
	// Both upload the same bytes, which make several chunks.
	film := make([]byte, 3<<20)
	_, _ = rand.Read(film)

	for _, p := range []partygoer{bob, ann} {
		trip := p.name + "'s trip"
		p.makeFolder(trip)
		p.Await(t, `location.pathname.endsWith("trip/")`)
		p.upload("film + café.bin", film)
		p.rename("50% film.bin")
		p.awaitListing("50% film.bin")
		if !bytes.Equal(e2e.ReadFile(t, filepath.Join(p.folder, trip), "50% film.bin"), film) {
			t.Errorf("%s's file has other bytes", p.name)
		}
		expect(t, p.Page, `fetch(document.querySelector("#files td:nth-child(2) > a").href).then(r => r.blob()).then(b => b.size)`, fmt.Sprint(len(film)))
		p.Await(t, fmt.Sprintf(`document.querySelector("#treeul").innerText.includes(%q)`, trip))
		p.picture("renamed")
	}
	ann.Evaluate(t, `document.querySelector("#dotfiles").click()`)
	ann.Await(t, `performance.getEntriesByType("resource").some(e => /tree=.*dots/.test(e.name) && e.responseStatus == 200)`)
	expect(t, ann.Page, `document.documentElement.innerHTML.includes("home-bob")`, "false")

	ann.withOnlyFile("#fdel")
	for range 2 {
		ann.Click(t, "#modal-ok")
	}
	ann.awaitListing()
	bob.Open(t, bob.home)
	bob.awaitListing("bob's trip/")
	if complaints := append(ann.Complaints(), bob.Complaints()...); complaints != nil {
		t.Errorf("the page complains: %q", complaints)
	}

	ann.strayEverywhere()
	ann.openHostileFiles()
}

// strayEverywhere uses each part of the page that asks for more than the person's folder.
func (p partygoer) strayEverywhere() {
	t := p.t
	t.Helper()
	const refused = `document.querySelector("#toast.err.vis")`
	for _, step := range []struct{ name, script, outcome string }{
		{"sidebar", `document.querySelector("#treeul a[href='/']").click()`, refused},
		{"breadcrumbs", `document.querySelector("#path a[href='/']").click()`, refused},
		{"search", `(q_raw.value = "name like *trip*", q_raw.dispatchEvent(new Event("input")))`, `performance.getEntriesByName(origin + "/?srch")[0]?.responseStatus == 404`},
		{"folder", `(op_mkdir.querySelector("[name=name]").value = "../.home-bob/x", op_mkdir.querySelector("[type=submit]").click())`, refused},
		{"control-panel", `(window.isLeft = true, goh.click())`, `!window.isLeft && location.pathname != "/"`},
	} {
		p.Open(t, p.home)
		p.Await(t, `document.querySelector("#treeul a.hl")`)
		p.Evaluate(t, step.script)
		p.Await(t, step.outcome)
		p.picture(step.name)
		p.Open(t, p.home)
		p.expectSignedIn()
	}
}

// openHostileFiles opens pages that a person might be sent, in each way that the policy leaves, and the folder that holds them.
func (p partygoer) openHostileFiles() {
	t := p.t
	t.Helper()
	const script = `<script>fetch("/_pinfold/")</script>`
	const markup = script + `<img src="x" onerror="fetch('/_pinfold/')"/><form action="/_pinfold/logout" method="post" id="hostile"></form>`
	for _, name := range []string{"index.html", ".prologue.html", ".epilogue.html", "README.md", "PREADME.md", "descript.ion"} {
		e2e.WriteFile(t, p.folder, name, []byte("hostile "+markup))
	}
	e2e.WriteFile(t, p.folder, "a.svg", []byte(`<svg xmlns="http://www.w3.org/2000/svg" id="hostile">`+script+`</svg>`))
	e2e.WriteFile(t, p.folder, "a.xml", []byte(`<html xmlns="http://www.w3.org/1999/xhtml">`+markup+`</html>`))
	const harm = `[document.querySelector("#hostile"), ...performance.getEntriesByType("resource").filter(e => e.name.includes("/_pinfold/"))].filter(Boolean).length`
	for _, target := range []string{
		"", "?doc=index.html", "index.html", "index.html/", "index.html?ls", "index.html?v", "a.svg", "a.svg?th=w", "a.xml", ".prologue.html", "README.md", "README.md?v",
	} {
		p.Open(t, p.home+target)
		if got := p.Evaluate(t, harm); got != "0" {
			t.Errorf("%q became part of a page", target)
		}
	}
	for _, target := range []string{"README.md?edit", "README.md?mime=text/html"} {
		expect(t, p.Page, fmt.Sprintf(`fetch(%q).then(r => r.status)`, p.home+target), "400")
	}
	p.Open(t, p.home+"?doc=README.md")
	p.Await(t, `document.querySelector("#bdoc iframe")?.checkVisibility({visibilityProperty: true})`)
	p.picture("readme")
	expect(t, p.Page, `document.querySelector("#bdoc iframe").matches("[sandbox]:not([sandbox~=allow-same-origin])")`, "true")
	expect(t, p.Page, harm, "0")
}
