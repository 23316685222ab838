package browser_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/chrome"
)

func submitLogin(t *testing.T, page *chrome.Page, username, password string) {
	t.Helper()
	page.Fill(t, "[name=password]", password)
	// A provider that knows who this is asks for the password alone.
	page.Evaluate(t, fmt.Sprintf(`document.querySelectorAll("[name=username]").forEach(field => field.value = %q)`, username))
	page.Click(t, "form button:not([type=button])")
}

func expect(t *testing.T, page *chrome.Page, script, want string) {
	t.Helper()
	if got := page.Evaluate(t, script); got != want {
		t.Errorf("%.120s: got %q, want %q", script, got, want)
	}
}

const (
	// hostile tries each way that a page has to make a token.
	hostile = `<script>document.title = "ran"; fetch("/_pinfold/tokens", {method: "POST", body: new URLSearchParams({name: "stolen"})})</script>` +
		`<form method="post" action="/_pinfold/tokens"><input name="name" value="stolen"/><button>Go</button></form>`
	redPDF = "%PDF-1.1\n1 0 obj<</Type/Catalog/Pages 2 0 R>>endobj\n2 0 obj<</Type/Pages/Kids[3 0 R]/Count 1>>endobj\n" +
		"3 0 obj<</Type/Page/Parent 2 0 R/MediaBox[0 0 900 900]/Contents 4 0 R>>endobj\n" +
		"4 0 obj<</Length 25>>stream\n1 0 0 rg 0 0 900 900 re f\nendstream endobj\ntrailer<</Root 1 0 R>>"
	// uploadRed has the browser make a red image and a red video.
	uploadRed = `(async () => {
		const canvas = Object.assign(document.createElement("canvas"), {width: 400, height: 400}), pen = canvas.getContext("2d")
		pen.fillStyle = "red"
		const recorder = new MediaRecorder(canvas.captureStream(), {mimeType: "video/webm"}), parts = []
		setInterval(() => pen.fillRect(0, 0, 400, 400), 20)
		recorder.ondataavailable = ({data}) => parts.push(data) && new Blob(parts).size > 1000 && recorder.stop()
		await new Promise(done => { recorder.onstop = done; recorder.start(100) })
		await fetch("/files/alice/red.webm", {method: "PUT", body: new Blob(parts)})
		await fetch("/files/alice/red.png", {method: "PUT", body: await new Promise(done => canvas.toBlob(done))})
	})()`
)

// startDrive runs the example as make run does. It returns its URL, and a function that signs someone in with a new browser.
func startDrive(t *testing.T) (string, func(name string) *chrome.Page) {
	t.Helper()
	printed := e2e.StartDemo(t, "drive-demo").Output()
	drive := regexp.MustCompile(`http://[\d.]+:\d+`).FindString(printed)
	return drive, func(name string) *chrome.Page {
		page := chrome.Start(t)
		page.Open(t, drive)
		submitLogin(t, page, name, regexp.MustCompile(`(?m)^  ` + name + ` +(\w+)`).FindStringSubmatch(printed)[1])
		expectOffers(t, page, everything)
		return page
	}
}

const everything = "delete share write"

// expectOffers waits until the page has heard from Pinfold, and checks which operations it shows controls for.
func expectOffers(t *testing.T, page *chrome.Page, want string) {
	t.Helper()
	page.Await(t, `document.querySelector("main[aria-busy=false]")`)
	expect(t, page, `[...new Set([...document.querySelectorAll("[data-needs]:not([hidden])")].map(e => e.dataset.needs))].sort().join(" ")`, want)
}

// press clicks a button of the list, once the page offers it.
func press(t *testing.T, page *chrome.Page, label string) {
	t.Helper()
	page.Click(t, fmt.Sprintf("[aria-label=%q]:not([hidden])", label))
}

// upload chooses new files with the given names. Each holds the word "new".
func upload(t *testing.T, page *chrome.Page, names ...string) {
	t.Helper()
	dir := t.TempDir()
	var paths []string
	for _, name := range names {
		e2e.WriteFile(t, dir, name, []byte("new"))
		paths = append(paths, filepath.Join(dir, name))
	}
	page.Choose(t, "#files", paths...)
}

func expectFile(t *testing.T, page *chrome.Page, path, start string) {
	t.Helper()
	expect(t, page, fmt.Sprintf(`fetch("/files/" + %q).then(r => r.text()).then(text => text.slice(0, %d))`, path, len(start)), start)
}

// shareWith uses the open dialog, and waits for what it says.
func shareWith(t *testing.T, page *chrome.Page, who, level, want string) {
	t.Helper()
	page.Click(t, fmt.Sprintf("#levels [value=%q]", level))
	page.Fill(t, "#who", who)
	page.Click(t, "#with button")
	page.AwaitText(t, want)
}

// makeLink goes through the dialog of an item in the open folder, and returns the link.
func makeLink(t *testing.T, page *chrome.Page, item, level, password string) string {
	t.Helper()
	press(t, page, "Share "+item)
	page.Click(t, fmt.Sprintf("#levels [value=%q]", level))
	page.Fill(t, "#password", password)
	page.Click(t, "#by-link button")
	page.AwaitText(t, "The link is ready")
	page.Click(t, "#copy")
	page.AwaitText(t, "Copied")
	link := page.Evaluate(t, `document.querySelector("#link").value`)
	page.Click(t, "#share [data-close]")
	return link
}

const (
	// liveShares gives the operations of each share, newest first.
	liveShares = `fetch("/_pinfold/shares").then(r => r.json()).then(list => list.items.map(share => share.operations.toSorted()).join(" "))`
	// stopMidway presses Stop once the next upload is under way, and notes whether leaving the page would have asked first.
	stopMidway = `(send => XMLHttpRequest.prototype.send = function (body) {
		XMLHttpRequest.prototype.send = send
		this.upload.addEventListener("progress", () => {
			window.asks = !dispatchEvent(new Event("beforeunload", {cancelable: true}))
			document.querySelector("#uploads button").click()
		}, {once: true})
		send.call(this, body)
	})(XMLHttpRequest.prototype.send)`
)

func TestTheDriveLosesNoFile(t *testing.T) {
	_, signIn := startDrive(t)
	alice := signIn("alice")

	t.Run("an interrupted upload keeps the old file", func(t *testing.T) {
		dir := t.TempDir()
		e2e.WriteFile(t, dir, "notes.txt", nil)
		e2e.Must(t, os.Truncate(filepath.Join(dir, "notes.txt"), 4<<30))
		alice.Evaluate(t, stopMidway)
		alice.Choose(t, "#files", filepath.Join(dir, "notes.txt"))
		alice.Click(t, ".question [value=yes]")
		alice.AwaitText(t, "0 uploaded, 1 stopped")
		expect(t, alice, "asks", "true")
		expectFile(t, alice, "alice/notes.txt", "Alice's notes")
	})

	t.Run("the second of three fails, and the third arrives", func(t *testing.T) {
		upload(t, alice, "first", "trip", "third")
		alice.AwaitText(t, "2 uploaded, 1 failed")
		alice.AwaitText(t, "A folder already has that name")
		alice.Await(t, `document.querySelector("[data-path='alice/third']")`)
		expectFile(t, alice, "alice/third", "new")
	})

	t.Run("it asks before it replaces a file that the page does not list", func(t *testing.T) {
		alice.Evaluate(t, `fetch("/files/alice/late", {method: "PUT", body: "old"})`)
		upload(t, alice, "late")
		alice.Click(t, ".question [value=no]")
		alice.AwaitText(t, "1 skipped")
		expectFile(t, alice, "alice/late", "old")
		upload(t, alice, "late")
		alice.Click(t, ".question [value=yes]")
		alice.AwaitText(t, "Replaced")
		expectFile(t, alice, "alice/late", "new")
	})

	t.Run("a folder is made and deleted, and no name signs her out", func(t *testing.T) {
		alice.Click(t, "#new-folder")
		for _, try := range [][2]string{{"..", "more than dots"}, {"%2e%2e", "That is not allowed"}, {"late", "A file already"}, {"empty", "Created"}} {
			alice.Fill(t, "#folder-name", try[0])
			alice.Click(t, "dialog .primary")
			alice.AwaitText(t, try[1])
		}
		press(t, alice, "Delete empty")
		alice.Click(t, ".question [value=yes]")
		alice.AwaitText(t, "Deleted “empty”")
		expect(t, alice, `fetch("/folders/alice/empty/").then(r => r.status)`, "404")
	})
}

func TestTheDriveWorksByKeyboardOnAPhone(t *testing.T) {
	_, signIn := startDrive(t)
	alice := signIn("alice")
	alice.Resize(t, phoneWidth)
	inspect := func(want string) {
		t.Helper()
		alice.AwaitText(t, want)
		expect(t, alice, fmt.Sprintf("document.documentElement.scrollWidth <= %d", phoneWidth), "true")
		if found := alice.Barriers(t); found != "" {
			t.Errorf("with %q:%s", want, found)
		}
	}
	sendTwice := func(form string) {
		t.Helper()
		alice.Evaluate(t, fmt.Sprintf(`[1, 2].forEach(() => document.querySelector(%q).requestSubmit())`, form))
	}

	alice.Press(t, "New folder")
	alice.Type(t, "Name", "..")
	alice.Press(t, "Create")
	inspect("more than dots")
	alice.Type(t, "Name", longLabel)
	sendTwice("dialog form")
	inspect("Created")

	alice.Press(t, "Share "+longLabel)
	alice.Pick(t, "Drop box")
	alice.Type(t, "With a person", "bob")
	sendTwice("#with")
	alice.AwaitText(t, "Shared with bob")
	sendTwice("#by-link")
	inspect("The link is ready")
	expect(t, alice, liveShares, "create create")
	alice.Press(t, "End: bob")
	alice.Press(t, "End")
	alice.AwaitText(t, "The share with bob has ended")
	alice.Press(t, "Done")

	upload(t, alice, longLabel+".txt", "trip")
	inspect("1 uploaded, 1 failed")
	alice.Press(t, "Delete "+longLabel)
	inspect("gone for good")
	alice.Press(t, "Delete")
	alice.AwaitText(t, "Deleted")
}

func TestTwoPeopleUseTheDrive(t *testing.T) {
	drive, signIn := startDrive(t)
	alice := signIn("alice")
	bob := signIn("bob")

	t.Run("a person has one share, and is offered only what it allows", func(t *testing.T) {
		press(t, alice, "Share trip")
		shareWith(t, alice, "Alice", "View", "That is you")
		shareWith(t, alice, "bobb", "View", "Nobody has the username")
		shareWith(t, alice, "Bob ", "Edit", "Shared with bob")
		bob.Open(t, drive)
		bob.Click(t, "#received a")
		bob.AwaitText(t, "plan.txt")
		expectOffers(t, bob, "write")
		shareWith(t, alice, "bob", "View", "Changed for bob")
		expect(t, alice, liveShares, "list,read")
		bob.Open(t, drive+"/browse/alice/trip/")
		expectOffers(t, bob, "")
	})

	t.Run("ending a share stops the receiver's download", func(t *testing.T) {
		const size = 128 << 20
		expect(t, alice, fmt.Sprintf(`fetch("/files/alice/trip/film", {method: "PUT", body: new Blob([new Uint8Array(%d)])}).then(r => r.status)`, size), "200")
		expect(t, bob, `fetch("/files/alice/trip/film", {cache: "no-store"}).then(r => (window.download = r).headers.get("content-length"))`, strconv.Itoa(size))
		press(t, alice, "End: bob, View")
		alice.Click(t, ".question [value=yes]")
		alice.AwaitText(t, "The share with bob has ended")
		expect(t, bob, `download.arrayBuffer().then(() => "whole", () => "broken off")`, "broken off")
		expect(t, bob, `fetch("/files/alice/trip/plan.txt").then(r => r.status)`, "403")
		expect(t, bob, `fetch("/files/bob/diary.txt").then(r => r.status)`, "200")
	})

	t.Run("a link offers what it allows", func(t *testing.T) {
		alice.Open(t, drive)
		stranger := chrome.Start(t)
		stranger.Open(t, makeLink(t, alice, "trip", "View", ""))
		expect(t, alice, liveShares, "list,read")
		expectOffers(t, stranger, "")
		stranger.Click(t, `a[href$="plan.txt"]`)
		stranger.Await(t, `document.contentType == "text/plain"`)

		stranger.Open(t, makeLink(t, alice, "trip", "Edit and delete", ""))
		expectOffers(t, stranger, "delete write")
		press(t, stranger, "Delete film")
		stranger.Click(t, ".question [value=yes]")
		stranger.AwaitText(t, "Deleted “film”")
		expectFile(t, alice, "alice/trip/film", "There is no such file")
	})

	t.Run("someone who is signed in replaces a file by a link with a password", func(t *testing.T) {
		bob.Open(t, makeLink(t, alice, "notes.txt", "Edit", "open sesame"))
		submitLogin(t, bob, "", "open sesame")
		expectOffers(t, bob, "write")
		upload(t, bob, "other name.txt")
		bob.Click(t, ".question [value=yes]")
		bob.AwaitText(t, "Replaced")
		expectFile(t, alice, "alice/notes.txt", "new")
	})

	t.Run("what is uploaded shows, and does not run", func(t *testing.T) {
		dir := t.TempDir()
		var paths []string
		for name, content := range map[string]string{
			"a.html": hostile, "red.pdf": redPDF,
			"a.svg": `<svg xmlns="http://www.w3.org/2000/svg"><foreignObject width="400" height="99"><div xmlns="http://www.w3.org/1999/xhtml">` + hostile + "</div></foreignObject></svg>",
		} {
			e2e.WriteFile(t, dir, name, []byte(content))
			paths = append(paths, filepath.Join(dir, name))
		}
		alice.Open(t, drive)
		alice.Evaluate(t, uploadRed)
		alice.Choose(t, "#files", paths...)
		alice.AwaitText(t, "3 uploaded")
		for _, name := range []string{"red.png", "red.webm", "red.pdf"} {
			alice.Open(t, drive+"/files/alice/"+name)
			e2e.Eventually(t, func() error {
				shot := alice.Screenshot(t)
				if red, green, _, _ := shot.At(shot.Bounds().Dx()*2/3, shot.Bounds().Dy()/3).RGBA(); red < 3*green+0x2000 {
					return fmt.Errorf("%s does not show", name)
				}
				return nil
			})
		}
		for _, name := range []string{"a.html", "a.svg"} {
			alice.Open(t, drive+"/files/alice/"+name)
			alice.Click(t, "button")
			alice.Await(t, `document.title != "ran" && location.pathname.startsWith("/files/")`)
		}
		alice.Open(t, drive)
		expect(t, alice, `fetch("/_pinfold/tokens").then(r => r.json()).then(list => list.items.length)`, "0")
	})

	t.Run("signing out leads back to the login", func(t *testing.T) {
		bob.Click(t, "#sign-out")
		bob.AwaitText(t, "You are signed out")
		bob.Open(t, drive)
		bob.AwaitText(t, "Username or email")
	})
}
