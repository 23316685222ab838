package browser_test

import (
	"fmt"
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

func TestTwoPeopleUseTheDrive(t *testing.T) {
	printed := e2e.StartDemo(t, "drive-demo").Output()
	drive := regexp.MustCompile(`http://[\d.]+:\d+`).FindString(printed)
	signIn := func(name string) *chrome.Page {
		page := chrome.Start(t)
		page.Open(t, drive)
		submitLogin(t, page, name, regexp.MustCompile(`(?m)^  ` + name + ` +(\w+)`).FindStringSubmatch(printed)[1])
		page.AwaitText(t, "Sign out "+name)
		return page
	}
	alice := signIn("alice")
	bob := signIn("bob")

	t.Run("ending a share stops the receiver's download", func(t *testing.T) {
		const size = 128 << 20
		expect(t, alice, fmt.Sprintf(`fetch("/files/alice/trip/film", {method: "PUT", body: new Blob([new Uint8Array(%d)])}).then(r => r.status)`, size), "200")
		alice.Click(t, `[data-share="alice/trip"]`)
		alice.Fill(t, "#who", "bob")
		alice.Click(t, "#with button")
		alice.AwaitText(t, "Shared with bob")
		bob.Open(t, drive)
		bob.Click(t, "#received a")
		bob.AwaitText(t, "plan.txt")
		expect(t, bob, `fetch("/files/alice/trip/film", {cache: "no-store"}).then(r => (window.download = r).headers.get("content-length"))`, strconv.Itoa(size))

		alice.Open(t, drive+"/_pinfold/")
		alice.Click(t, "[value=end-share]")
		alice.Await(t, `!document.querySelector("[value=end-share]")`)
		expect(t, bob, `download.arrayBuffer().then(() => "whole", () => "broken off")`, "broken off")
		expect(t, bob, `fetch("/files/alice/trip/plan.txt").then(r => r.status)`, "403")
		expect(t, bob, `fetch("/files/bob/diary.txt").then(r => r.status)`, "200")
	})

	t.Run("a stranger browses by a link", func(t *testing.T) {
		alice.Open(t, drive)
		alice.Click(t, `[data-share="alice/trip"]`)
		alice.Click(t, "#copy")
		alice.Await(t, `document.querySelector("#link").value`)
		stranger := chrome.Start(t)
		stranger.Open(t, alice.Evaluate(t, `document.querySelector("#link").value`))
		stranger.Click(t, `a[href$="plan.txt"]`)
		stranger.Await(t, `document.contentType == "text/plain"`)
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
		alice.AwaitText(t, "red.pdf")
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
