// Package chrome gives tests a page in headless Chromium.
package chrome

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/png"
	"os"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// Page is closed, with its browser, when its test ends.
type Page struct {
	tab context.Context // This is how chromedp names a page.

	mu         sync.Mutex
	complaints []string
}

// Start starts a browser with a new profile.
func Start(tb testing.TB) *Page {
	tb.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(e2e.Installed(tb, "chromium")), chromedp.WSURLReadTimeout(e2e.Patience))
	// It is killed at the end, and so cannot remove its temporary files.
	options = append(options, chromedp.Env("TMPDIR="+e2e.ShortDir(tb)))
	if os.Geteuid() == 0 {
		// The sandbox does not start as root.
		options = append(options, chromedp.NoSandbox)
	}
	browser, stop := chromedp.NewExecAllocator(context.Background(), options...)
	tb.Cleanup(stop)
	return (&Page{tab: browser}).NewTab(tb)
}

// NewTab opens another page in the same browser.
func (p *Page) NewTab(tb testing.TB) *Page {
	tb.Helper()
	return p.newPage(tb)
}

// NewProfile opens a page that shares no cookies or cache with any other. It is quicker than Start.
func (p *Page) NewProfile(tb testing.TB) *Page {
	tb.Helper()
	return p.newPage(tb, chromedp.WithNewBrowserContext())
}

func (p *Page) newPage(tb testing.TB, options ...chromedp.ContextOption) *Page {
	tb.Helper()
	tab, closeTab := chromedp.NewContext(p.tab, options...)
	tb.Cleanup(closeTab)
	opened := &Page{tab: tab}
	e2e.Must(tb, chromedp.Listen(tab, opened.hear))
	return opened
}

func run[T any](tb testing.TB, p *Page, action chromedp.Action[T]) T {
	tb.Helper()
	ctx, cancel := context.WithTimeout(p.tab, e2e.Patience)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	e2e.Must(tb, err)
	return value
}

// ForgetCookies deletes the cookies of the page's profile.
func (p *Page) ForgetCookies(tb testing.TB) {
	tb.Helper()
	_, err := chromedp.Call(p.tab, network.ClearBrowserCookies, cdp.Empty{})
	e2e.Must(tb, err)
}

// Open goes to a URL.
func (p *Page) Open(tb testing.TB, url string) {
	tb.Helper()
	run(tb, p, chromedp.Navigate(url))
}

// Evaluate returns, as text, the value of an expression or of the promise that it gives.
func (p *Page) Evaluate(tb testing.TB, expression string) string {
	tb.Helper()
	return run(tb, p, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
}

// Await waits until an expression is true, on whichever page the browser has come to.
func (p *Page) Await(tb testing.TB, condition string) {
	tb.Helper()
	script := fmt.Sprintf(`document.readyState != "loading" && (%s) ? "" : location + "\n" + document.body?.innerText`, condition)
	e2e.Eventually(tb, func() error {
		ctx, cancel := context.WithTimeout(p.tab, e2e.Patience)
		defer cancel()
		shown, err := chromedp.Run(ctx, chromedp.Evaluate[string](script))
		if err == nil && shown != "" {
			err = fmt.Errorf("%s is false at %s", condition, shown)
		}
		return err
	})
}

// AwaitText waits until the page shows some text.
func (p *Page) AwaitText(tb testing.TB, text string) {
	tb.Helper()
	p.Await(tb, fmt.Sprintf("document.body?.innerText.includes(%q)", text))
}

// Click waits for an element, and clicks it with the mouse.
func (p *Page) Click(tb testing.TB, selector string) {
	tb.Helper()
	p.Await(tb, fmt.Sprintf("document.querySelector(%q)", selector))
	run(tb, p, chromedp.Click(chromedp.CSS(selector)))
}

// Fill waits for a field, and sets its value.
func (p *Page) Fill(tb testing.TB, selector, value string) {
	tb.Helper()
	p.Await(tb, fmt.Sprintf("document.querySelector(%q)", selector))
	p.Evaluate(tb, fmt.Sprintf("document.querySelector(%q).value = %q", selector, value))
}

// Choose picks files, or a folder, for a file input.
func (p *Page) Choose(tb testing.TB, selector string, paths ...string) {
	tb.Helper()
	run(tb, p, chromedp.SetUploadFiles(chromedp.CSS(selector), paths))
}

// Screenshot returns what the window shows.
func (p *Page) Screenshot(tb testing.TB) image.Image {
	tb.Helper()
	shot, err := png.Decode(bytes.NewReader(run(tb, p, chromedp.CaptureScreenshot())))
	e2e.Must(tb, err)
	return shot
}
