package chrome

import (
	"fmt"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// The methods in this file use a page by key events alone. They find a control by its label: the first whose label is exactly that, or else
// the first whose label begins so. An option of a select element counts as a control.

const findControl = `label => {
	const nameOf = e => (e.ariaLabel ?? (e.labels?.[0] ?? e).innerText).split("\n")[0].trim()
	const all = [...document.querySelectorAll("a[href], button, input, option, summary")].filter(e => (e.closest("select") ?? e).checkVisibility())
	return all.find(e => nameOf(e) == label) ?? all.find(e => nameOf(e).startsWith(label))
}`

// maxPresses is more than it takes to go once round any page.
const maxPresses = 150

func (p *Page) pressUntil(tb testing.TB, key, condition, label string) {
	tb.Helper()
	for range maxPresses {
		if p.Evaluate(tb, condition) == "true" {
			return
		}
		run(tb, p, chromedp.KeyEvent(key))
	}
	tb.Fatalf("the keyboard does not reach %q", label)
}

// reach presses Tab until a control has the focus, or its group of radio buttons does.
func (p *Page) reach(tb testing.TB, label string) {
	tb.Helper()
	p.Await(tb, fmt.Sprintf("window.control = (%s)(%q)", findControl, label))
	p.pressUntil(tb, kb.Tab, `control.type == "radio" ? document.activeElement.name == control.name : document.activeElement == (control.closest("select") ?? control)`, label)
}

// Type replaces the text of a field.
func (p *Page) Type(tb testing.TB, label, text string) {
	tb.Helper()
	p.reach(tb, label)
	run(tb, p, chromedp.Steps(chromedp.KeyEvent("a", chromedp.KeyModifiers(kb.ModifierCtrl)), chromedp.KeyEvent(kb.Backspace)))
	// KeyEvent would send three events for each letter.
	for _, letter := range text {
		_, err := chromedp.Call(p.tab, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Text: string(letter)})
		e2e.Must(tb, err)
	}
}

// Pick chooses a radio button or an option with the arrow keys, or ticks a checkbox with Space.
func (p *Page) Pick(tb testing.TB, label string) {
	tb.Helper()
	p.reach(tb, label)
	key := kb.ArrowDown
	if p.Evaluate(tb, `document.activeElement == control`) == "true" {
		key = " "
	}
	p.pressUntil(tb, key, "control.checked ?? control.selected", label)
}

// Press presses Enter on a button, a link or a summary.
func (p *Page) Press(tb testing.TB, label string) {
	tb.Helper()
	p.reach(tb, label)
	run(tb, p, chromedp.KeyEvent(kb.Enter))
}

// Attach opens a file input's dialog with Space, and picks files there.
func (p *Page) Attach(tb testing.TB, label string, paths ...string) {
	tb.Helper()
	p.reach(tb, label)
	_, err := chromedp.Call(p.tab, page.SetInterceptFileChooserDialog, page.SetInterceptFileChooserDialogParams{Enabled: true})
	e2e.Must(tb, err)
	run(tb, p, chromedp.WaitEvent(page.FileChooserOpened, func(page.EventFileChooserOpened) bool { return true }, chromedp.KeyEvent(" ")))
	p.Choose(tb, "input:focus", paths...)
}
