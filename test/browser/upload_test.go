package browser_test

import (
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/chrome"
	"pinfold.dev/pinfold/test/internal/scenario"
)

const folderForm = `<form method=post action=/upload enctype=multipart/form-data>
<input id=folder name=folder value=rare/maps> <input id=files type=file name=f webkitdirectory> <input type=file name=none> <button>Send</button></form>`

// showParts answers a form with the name and size of each part, and anything else with the form.
func showParts(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	parts, err := r.MultipartReader()
	if err != nil {
		fmt.Fprint(w, folderForm)
		return
	}
	var shown strings.Builder
	for part, err := parts.NextPart(); err == nil; part, err = parts.NextPart() {
		_, parameters, _ := mime.ParseMediaType(part.Header.Get("Content-Disposition"))
		size, _ := io.Copy(io.Discard, part)
		fmt.Fprintf(&shown, "<p>%s: %d", parameters["filename"], size)
	}
	fmt.Fprint(w, &shown)
}

func TestAPlainFormUploadsAFolder(t *testing.T) {
	app := httptest.NewServer(http.HandlerFunc(showParts))
	t.Cleanup(app.Close)
	pf := e2e.NewStandalone(t, policytest.Apps(t))
	pf.App.Address = app.Listener.Addr().String()
	pf.Start(t)
	folder := filepath.Join(t.TempDir(), "trip")
	e2e.Must(t, os.MkdirAll(filepath.Join(folder, "day 1"), 0o700))
	e2e.WriteFile(t, folder, "day 1/写真 \"1\".jpg", make([]byte, 3<<20))
	e2e.WriteFile(t, folder, "a..b.txt", []byte("notes"))

	page := chrome.Start(t)
	send := func(to string) {
		page.Open(t, localhost(string(pf.Endpoint))+"/open/form")
		page.Evaluate(t, fmt.Sprintf(`fetch("/_pinfold/session", {method: "POST", headers: {Authorization: "Bearer %s"}})`, scenario.NewUser("cartographers").JWT()))
		page.Fill(t, "#folder", to)
		page.Choose(t, "#files", folder)
		page.Await(t, "files.files.length == 2")
		page.Click(t, "button")
	}
	send("rare/maps")
	page.AwaitText(t, "trip/day 1/写真 %221%22.jpg: 3145728")
	page.AwaitText(t, "trip/a..b.txt: 5")
	send("rare/music")
	page.AwaitText(t, "outside your folders")
}
