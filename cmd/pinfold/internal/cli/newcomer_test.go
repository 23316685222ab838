package cli_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/cmd/pinfold/internal/scaffold"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/fakeidp"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func TestEachStarterPassesItsOwnCases(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, app := range scaffold.Apps {
		expect(t, fmt.Sprintf("init %s --for %[1]s", app), 0, "/_pinfold/bootstrap")
		if said := expect(t, "test -f "+app, 0, "0 failed"); strings.Contains(said, "No case touches") {
			t.Errorf("%s: %s", app, said)
		}
		expect(t, fmt.Sprintf("init %s-oidc --for %[1]s --issuer https://login.test/realms/a", app), 0, "/_pinfold/callback")
		expect(t, "validate --strict -f "+app, 0, "no mistakes")
		expect(t, "validate --strict -f "+app+"-oidc", 0, "no mistakes")
	}
	expect(t, "init wrong --for policy", 2, "files, webdav, s3, api")
	expect(t, "init wrong --for api --issuer http://login.example.com", 2, "--issuer")
}

func TestValidateWarnsOfAStartersPlaceholder(t *testing.T) {
	t.Chdir(t.TempDir())
	expect(t, "init p --for files --issuer https://accounts.google.com", 0)
	expect(t, "validate -f p", 0, `warning: Gate "app": spec.identity.issuers[0].requiredClaims.hd: still has the starter's placeholder REPLACE-ME`)
	write(t, "p/policy.yaml", strings.Replace(string(e2e.ReadFile(t, "p", "policy.yaml")), "REPLACE-ME}", "example.com} # It was REPLACE-ME.", 1))
	if said := expect(t, "validate -f p", 0); strings.Contains(said, "warning") {
		t.Error(said)
	}
}

func TestExplainVerifiesARealJWT(t *testing.T) {
	t.Chdir(t.TempDir())
	provider := fakeidp.StartIssuer(t)
	expect(t, "init policy --for files --issuer "+provider.URL, 0)
	explain := func(changes policytest.Claims) string {
		claims := policytest.User("alice", time.Now().Unix(), "staff").With(policytest.Claims{"iss": provider.URL, "aud": "pinfold", "email": "a@b.test", "email_verified": true})
		return "explain -f policy /alice/a -H Authorization:Bearer␣" + provider.Sign(claims.With(changes))
	}
	expect(t, explain(nil), 0, "user alice", "email: a@b.test", "groups: staff", "roles: none")
	expect(t, explain(policytest.Claims{"aud": "other"}), 1, "not valid: the JWT", `aud "other"`, "with aud pinfold")
	expect(t, explain(policytest.Claims{"exp": 1e9}), 1, "has expired", "exp 2001-09-09T01:46:40Z")
	expect(t, strings.Replace(explain(nil), "Bearer␣", "", 1), 1, "Write the header as Authorization: Bearer")
	expect(t, explain(policytest.Claims{"iss": "https://other.test"}), 1, "iss is not one of the Gate's issuers", "takes iss "+provider.URL)
	provider.Close()
	expect(t, explain(nil), 1, "cannot fetch an issuer's keys", "Make the issuer's keys reachable")
}

func TestExplainWarnsOfAChangeThatOpensAWholeBucket(t *testing.T) {
	t.Chdir(t.TempDir())
	expect(t, "init policy", 0)
	expect(t, "explain -f policy --user alice /", 1, "Warning: This would open the whole bucket files to alice")
	if said := expect(t, "explain -f policy --user alice /bob/a", 1); strings.Contains(said, "Warning") {
		t.Error(said)
	}
}

func TestHelpAndVersion(t *testing.T) {
	if help := expect(t, "explain --help", 0, "--daemon  "); strings.Contains(help, "true|false") {
		t.Error(help)
	}
	expect(t, "version", 0, "pinfold 0.0.0-dev (commit ")
}

func TestDiffServesPeopleAndPipelines(t *testing.T) {
	enterPolicies(t)
	// The grant is last by name, so that no relative path starts at it.
	grant := policytest.Object("PathGrant", "zz-extra", "{subjects: [{user: 'a|b`'}], bucket: scans, root: new}")
	e2e.Must(t, os.WriteFile("extra.yaml", []byte(grant), 0o600))
	const gain, loss = "diff --from good.yaml -f good.yaml -f extra.yaml", "diff --from good.yaml --from extra.yaml -f good.yaml"
	expect(t, "diff --from good.yaml -f good.yaml --fail-on-gain", 0, "Nobody gains or loses anything.")
	expect(t, gain, 0, "library/library  gain", "list, read of scans/new/")
	expect(t, gain+" --fail-on-gain -o json", 1, `"gains": true`, `"root": "new/"`)
	expect(t, loss+" --fail-on-gain -o markdown", 0, "| `library/library` | loss | `user a\\x7cb\\x60` | `list, read of scans/new/` |  |")
	expect(t, "diff --from good.yaml -f broken.yaml", 1, "the policy has 1 mistake")
	expect(t, "diff --from gone.yaml -f good.yaml", 2, "gone.yaml")
	expect(t, gain+" -n misspelt", 2, "neither policy has a Gate")
	e2e.Must(t, os.WriteFile("extra.yaml", []byte(strings.Replace(grant, "scans", "elsewhere", 1)), 0o600))
	expect(t, gain, 1, "the policy has 1 mistake")
	hook := policytest.Object("Gate", "hooks", "{routes: [{match: /a, accept: [webhook], webhook: {header: x-key, secretRef: {name: elsewhere, key: a}}}]}")
	e2e.Must(t, os.WriteFile("extra.yaml", []byte(hook), 0o600))
	expect(t, gain, 0, "the route opens to webhook")
	expect(t, "version -o markdown", 2, "table or json")
}
