package policy_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	withAccounts = `accounts: {prefix: "local:"}`
	withShares   = "selfService: {shares: {}}"
)

func TestPasswordHashesGoOnlyToTheirGateAndNeverInABundle(t *testing.T) {
	yaml := gate(withAccounts) + policytest.Account("ann") + object("Gate", "plain", "{}") + object("Gate", "annex", `{accounts: {prefix: "annex:"}}`)
	for name, want := range map[string]string{"main": policytest.PasswordHash, "plain": "", "annex": ""} {
		result, _ := policytest.CompileGate(t, yaml, name)
		data, err := json.Marshal(&result.Bundle.Data)
		must(t, err)
		equal(t, "the hash at "+name, string(result.Secrets[bundle.PasswordOf("local:ann")]), want)
		equal(t, "the bundle has a hash", bytes.Contains(data, []byte("argon2")), false)
	}
}

func TestAnAccountWithAMistakeIsLeftOut(t *testing.T) {
	ann := policytest.Account("ann")
	for _, tc := range []struct {
		yaml        string
		class       policy.Class
		field, text string
	}{
		{strings.Replace(ann, "m=19456", "m=999999", 1), policy.Invalid, "spec.passwordHash", "too costly"},
		{ann + strings.NewReplacer(`"ann"`, "twin", "username: ann", "username: ANN").Replace(ann), policy.Unresolved, "spec.username", "neither signs in"},
		{strings.Replace(ann, "local:", "lcoal:", 1), policy.Unresolved, "spec.prefix", "no Gate has accounts"},
	} {
		result, problems := compile(t, gate(withAccounts)+tc.yaml)
		reported(t, problems, tc.class, tc.field, tc.text)
		equal(t, "accounts", len(result.Bundle.Data.Accounts), 0)
		equal(t, "a problem quotes the hash", strings.Contains(fmt.Sprint(problems), "W1/jfhVf"), false)
	}
}

func TestAccountsCannotShareAnIssuersPrefix(t *testing.T) {
	result, problems := compile(t, gate("accounts: {}, identity: {issuers: [{issuer: 'https://a.test', audiences: [a]}]}")+policytest.Account("ann"))
	equal(t, "the Gate has accounts", result.Bundle.Data.Gate.Accounts != nil, false)
	equal(t, "a problem is reported", len(problems) > 0, true)
}

func TestARouteThatTakesLinksAsksForNoUser(t *testing.T) {
	const files = "files: [{operation: read, bucket: docs, path: a"
	for field, rest := range map[string]string{
		"owner": files + "}], owner: $(query.a)", "role": files + "}], role: a", "signOut": files + "}], signOut: true", "files[0].relativeToRoot": files + ", relativeToRoot: true}]",
	} {
		_, problems := compile(t, gate(withShares, "{match: POST /a, accept: [user, share], "+rest+"}")+docs)
		reported(t, problems, policy.Invalid, "spec.routes[0]."+field, "needs a signed-in caller")
	}
}

func TestDeclaredRolesCatchAMisspeltOne(t *testing.T) {
	_, problems := compile(t, gate("roles: [{name: curator}]", "{match: /a, role: curatr}", "{match: /b, role: admin}"))
	reported(t, problems, policy.Invalid, "spec.routes[0].role", `did you mean "curator"?`)
	equal(t, "problems", len(problems), 1)
}

func TestAShareWithAMistakeCountsAsEnded(t *testing.T) {
	share := func(name, rest string) string {
		return object("Share", name, "{owner: ann, bucket: docs, root: a, "+rest+"}")
	}
	link := "linkHash: '" + policytest.TokenHash("a") + "'"
	for field, yaml := range map[string]string{
		"spec.subjects[0]":      share("s", "subjects: [{group: 'system:authenticated'}]"),
		"spec.ownerSubjects[0]": share("s", link+", ownerSubjects: [{user: bob}]"),
		"spec.linkHash":         share("s", link) + share("copy", link+", revoked: true"),
	} {
		result, _ := compile(t, gate(withShares)+docs+yaml)
		kept, known := result.Bundle.Data.Shares["s"]
		equal(t, field+": it is in force", known && !kept.Ended, false)
	}
}

func TestWhatTheFirstReleaseWouldMisjudgeIsClosedToIt(t *testing.T) {
	for settings, want := range map[string]bool{
		withAccounts: true, withShares: true, "selfService: {tokens: {}}": false, "sessions: {}": false,
		"identity: {issuers: [{issuer: 'https://a.test', audiences: [a], login: {clientID: a}}]}": true,
	} {
		result, _ := compile(t, gate(settings))
		routes := result.Bundle.Data.Gate.Routes
		sound := routes[slices.IndexFunc(routes, func(r bundle.Route) bool { return r.Match == "GET /sound" })]
		equal(t, settings+": closed there, and open here", [2]bool{sound.Closed, sound.Open()}, [2]bool{want, true})
	}
}

func TestOlderSidecarsAreNamedWhileTheyWouldRefuseAShare(t *testing.T) {
	link := "linkHash: 'sha256:" + strings.Repeat("a", 64) + "'"
	for settings, want := range map[string]bool{
		"operations: [write]":                 false,
		"operations: [create]":                true,
		"linkHasPassword: true":               true,
		"operations: [create], revoked: true": false,
	} {
		share := policytest.Object("Share", "inbox", "{owner: lena, bucket: desks, root: lena/inbox, "+link+", "+settings+"}")
		data := policytest.Compile(t, policytest.People+share).Bundle.Data
		equal(t, settings, slices.Contains(data.Requires(), bundle.GuardedShares), want)
	}
}
