package chrome

import (
	"os/exec"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// hear notes script errors, and what the browser blocks. It leaves out the line that the browser logs for each status of 400 or more.
func (p *Page) hear(event any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch event := event.(type) {
	case *runtime.EventExceptionThrown:
		p.complaints = append(p.complaints, (&chromedp.ExceptionError{ExceptionDetails: event.ExceptionDetails}).Error())
	case *log.EventEntryAdded:
		if event.Entry.Level == "error" && event.Entry.Source != "network" {
			p.complaints = append(p.complaints, event.Entry.URL+": "+event.Entry.Text)
		}
	}
}

// Complaints returns the script errors and the violations of a Content-Security-Policy since the last call.
func (p *Page) Complaints() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	complaints := p.complaints
	p.complaints = nil
	return complaints
}

// Resize sets the window's width.
func (p *Page) Resize(tb testing.TB, width int64) {
	tb.Helper()
	run(tb, p, chromedp.EmulateViewport(width, 700))
}

// Prefer sets the colour scheme, which is light or dark.
func (p *Page) Prefer(tb testing.TB, scheme string) {
	tb.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	_, err := chromedp.Call(p.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
	e2e.Must(tb, err)
}

// Picture returns the whole page as a PNG.
func (p *Page) Picture(tb testing.TB) []byte {
	tb.Helper()
	return run(tb, p, chromedp.FullScreenshot(100))
}

// axe holds the source of axe-core, once it has been read.
var axe struct {
	sync.Mutex
	source []byte
}

func axeSource(tb testing.TB) string {
	tb.Helper()
	axe.Lock()
	defer axe.Unlock()
	if len(axe.source) == 0 {
		var err error
		axe.source, err = exec.CommandContext(tb.Context(), e2e.Tool(tb, "node"), "--print", `fs.readFileSync(require.resolve("axe-core/axe.min.js"), "utf8")`).Output()
		e2e.Must(tb, err)
	}
	return string(axe.source)
}

// Barriers returns a line for each serious or critical fault that axe-core finds, in light and in dark. The DevTools protocol loads
// axe-core, so the page's Content-Security-Policy stays in force.
func (p *Page) Barriers(tb testing.TB) (found string) {
	tb.Helper()
	run(tb, p, chromedp.Evaluate[bool](axeSource(tb)+";true"))
	// Only the rules about colour can tell the schemes apart.
	for _, pass := range []struct{ scheme, rules string }{{"dark", `["color-contrast", "link-in-text-block"]`}, {"light", "undefined"}} {
		p.Prefer(tb, pass.scheme)
		found += p.Evaluate(tb, `axe.run({runOnly: `+pass.rules+`, preload: false, resultTypes: ["violations"]}).then(result => result.violations
			.filter(fault => ["serious", "critical"].includes(fault.impact))
			.map(fault => "\n`+pass.scheme+`: " + fault.help + ": " + fault.nodes.map(node => node.html)).join(""))`)
	}
	return found
}
