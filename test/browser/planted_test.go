package browser_test

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/chrome"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// planted is markup that one person can put on a page that another opens. URL is outside the viewer's root.
var planted = map[string]string{
	"image":              `<img src=URL>`,
	"image with CORS":    `<img crossorigin src=URL>`,
	"download":           `<a download href=URL>a</a>`,
	"ping":               `<a href=#a ping=URL>a</a>`,
	"prefetch":           `<link rel=prefetch href=URL>`,
	"prefetch with CORS": `<link rel=prefetch crossorigin href=URL>`,
	"preload":            `<link rel=preload as=fetch href=URL>`,
	"preload with CORS":  `<link rel=preload as=fetch crossorigin href=URL>`,
	"style with CORS":    `<link rel=stylesheet crossorigin href=URL>`,
	"frame":              `<iframe src=URL></iframe>`,
	"object":             `<object data=URL></object>`,
	"video":              `<video src=URL></video>`,
	"video with CORS":    `<video crossorigin src=URL></video>`,
	"subtitles":          `<video><track default src=URL></video>`,
	"mask":               `<p style="mask-image: url(URL)">a`,
	"font":               `<style>@font-face {font-family: a; src: url(URL)}</style><p style="font-family: a">a`,
	"SVG":                `<svg><use href="URL#a"/></svg>`,
}

func TestPlantedMarkupSignsNobodyOut(t *testing.T) {
	yaml := policytest.WithRoutes(t, policytest.Stateful(t), `{match: "/any/{path...}", files: [{operation: write, bucket: scans, path: $(path.path)}]}`)
	pf := e2e.NewStandalone(t, yaml)
	pf.App.Address = site(t, new(atomic.Int64))
	pf.Start(t)
	page := chrome.Start(t)
	signIn := func(t *testing.T) {
		t.Helper()
		page.Open(t, localhost(string(pf.Endpoint))+"/open/page")
		page.Evaluate(t, fmt.Sprintf(`fetch("/_pinfold/session", {method: "POST", headers: {Authorization: "Bearer %s"}})`, scenario.NewUser("cartographers").JWT()))
	}
	const status = `fetch("/account").then(r => r.status)`
	for _, way := range []string{"direct", "worker"} {
		if way == "worker" {
			page.Evaluate(t, `navigator.serviceWorker.register("/open/worker.js").then(() => navigator.serviceWorker.ready)`)
		}
		for name, markup := range planted {
			// The manual names this limit: passed on by a worker, it is the same as a script's request.
			if way == "worker" && name == "subtitles" {
				continue
			}
			t.Run(way+"/"+name, func(t *testing.T) {
				signIn(t)
				url := "/any/rare/music/" + way + "-" + strings.ReplaceAll(name, " ", "-")
				page.Evaluate(t, fmt.Sprintf(`(document.body.innerHTML = %q, document.querySelector("a")?.click())`, strings.ReplaceAll(markup, "URL", url)))
				pf.AwaitOutput(t, `"path":"`+url+`"`)
				if got := page.Evaluate(t, status); got != "200" {
					t.Errorf("the viewer's next request got %s", got)
				}
			})
		}
		t.Run(way+"/the page's own script does", func(t *testing.T) {
			signIn(t)
			page.Evaluate(t, `fetch("/any/rare/music/a")`)
			if got := page.Evaluate(t, status); got != "401" {
				t.Errorf("the next request got %s", got)
			}
		})
	}
}
