// Package chrome gives tests a page in headless Chromium.
package chrome

import (
	"context"
	"testing"

	"github.com/chromedp/chromedp"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// Page is closed, with its browser, when its test ends.
type Page struct {
	tab context.Context // This is how chromedp names a page.
}

// Start starts a browser with a new profile.
func Start(tb testing.TB) *Page {
	tb.Helper()
	// The sandbox does not start as root, and the pages are the tests' own.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(e2e.Installed(tb, "chromium")), chromedp.NoSandbox, chromedp.WSURLReadTimeout(e2e.Patience))
	browser, stop := chromedp.NewExecAllocator(context.Background(), options...)
	tb.Cleanup(stop)
	tab, closeTab := chromedp.NewContext(browser)
	tb.Cleanup(closeTab)
	e2e.Must(tb, chromedp.Do(tab))
	return &Page{tab: tab}
}

func run[T any](tb testing.TB, p *Page, action chromedp.Action[T]) T {
	tb.Helper()
	ctx, cancel := context.WithTimeout(p.tab, e2e.Patience)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	e2e.Must(tb, err)
	return value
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
