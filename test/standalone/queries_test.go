package standalone_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// Envoy must buffer a body by the same parameter as the sidecar routes by, in the configuration that it is sent and in the printed one.
func TestEnvoyHandlesARequestAsItsQuerySays(t *testing.T) {
	t.Parallel()
	const batch = "onViolation: Deny, files: [{operation: read, bucket: scans, each: $(body), path: $(item)}]"
	pf := e2e.NewStandalone(t, policytest.WithRoutes(t, policytest.Library,
		"{match: 'POST /fs/{p...}', files: [{operation: write, bucket: scans, path: $(path.p)}]}",
		"{match: 'POST /fs/{p...}?zip', "+batch+"}", "{match: 'POST /fs/{p...}?op=a/b', "+batch+"}"))
	authz := e2e.FreeAddress(t)
	printed := e2e.Endpoint(e2e.FreeAddress(t))
	pf.Flags = []string{"--authz-listen", authz}
	pf.Start(t)
	startEnvoy(t, printed, e2e.Pinfold(t, "envoy", "config", "-f", pf.PolicyDir, "--listen", string(printed), "--upstream", pf.App.Address, "--authz", authz))

	user := scenario.NewUser("musicians")
	form := func(contentType, body string) e2e.Request {
		return e2e.Call("POST /fs/rare/music/a", e2e.Bearer(user.JWT()), "Content-Type: "+contentType).With(body)
	}
	for _, proxy := range []e2e.Endpoint{pf.Endpoint, printed} {
		for _, query := range []string{"?zip", "?x=1&zip=&y", "?op=a/b", "?x&op=a%2Fb&y"} {
			proxy.Expect(t, as(user, "POST /fs/"+query).With(`["rare/music/a"]`), e2e.Allowed)
			proxy.Expect(t, as(user, "POST /fs/"+query).With(`["rare/maps/a"]`), "403 PATH_OUTSIDE_ROOT")
		}
		// These are uploads, so the cap on a batch does not apply.
		for _, query := range []string{"", "?zipped", "?x=zip", "?op=a/bc"} {
			proxy.Expect(t, as(user, "POST /fs/rare/music/a"+query).With(strings.Repeat("v", 2<<20)), e2e.Allowed)
		}
		for _, contentType := range []string{"application/x-www-form-urlencoded", ""} {
			proxy.Expect(t, form(contentType, "text=1"), e2e.Allowed)
			proxy.Expect(t, form(contentType, "text=1&zip=1"), "400 VALIDATION_ERROR")
		}
	}
}
