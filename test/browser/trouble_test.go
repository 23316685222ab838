package browser_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/servers"
)

func TestPagesSayWhatCouldNotBeDone(t *testing.T) {
	t.Parallel()
	// Nothing listens at the provider's address.
	provider := fmt.Sprintf(`{issuer: "http://%s", prefix: "work:", audiences: [app], login: {clientID: app, displayName: %s}}`, e2e.FreeAddress(t), longName)
	policy := policytest.Edit(t, starter(t, "webdav"), "  selfService:", "  identity: {issuers: ["+provider+"]}\n  selfService:")
	ann := deploy(t, policy, servers.Rclone).newVisitor()

	// The provider's link is known not to work, so inspect must not follow it.
	ann.page.Open(t, ann.origin+"/_pinfold/login")
	for _, link := range ann.read(ann.page).Links {
		ann.followed[link.URL] = strings.Contains(link.URL, "issuer=")
	}
	ann.expect("Continue with")
	ann.press("Continue with "+longName, "The provider cannot be reached")
	if status := ann.read(ann.page).Status; status != http.StatusServiceUnavailable {
		t.Errorf("a provider that is down leads to a %d", status)
	}

	ann.open("/_pinfold/bootstrap", "Set up this site")
	ann.bootstrap()
	ann.open("/_pinfold/?page=token", "")
	action := ann.page.Evaluate(t, `document.querySelector("main form").action`)
	ann.fill("Name", "first")
	ann.press("Make token", "The token is made")
	// The spent action is what the browser's Back button would bring back.
	ann.open("/_pinfold/?page=token", "")
	ann.page.Evaluate(t, fmt.Sprintf(`document.querySelector("main form").action = %q`, action))
	ann.fill("Name", "second")
	ann.press("Make token", "Nothing was done a second time")
	ann.open("/_pinfold/", "Apps and scripts 1")
}
