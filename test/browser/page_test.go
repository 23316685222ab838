package browser_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/chrome"
)

func TestTheDrivePageShowsASignOut(t *testing.T) {
	demo := e2e.StartDemo(t, "drive-demo")
	page := chrome.Start(t)
	page.Open(t, regexp.MustCompile(`http://[\d.]+:\d+`).FindString(demo.Output()))
	for _, step := range []struct{ click, shows string }{
		{"#alice", "Signed in as alice"},
		{"#files button", "notes.txt → 200"},
		{"#trespass", "the live connection was cut"},
		{"#files button", "notes.txt → 401"},
		{"#bob", "diary.txt"},
	} {
		page.Evaluate(t, fmt.Sprintf("document.querySelector(%q).click()", step.click))
		e2e.Eventually(t, func() error {
			if text := page.Evaluate(t, "document.body.innerText"); !strings.Contains(text, step.shows) {
				return fmt.Errorf("the page does not say %q:\n%s", step.shows, text)
			}
			return nil
		})
	}
}
