package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

const people = " -f p.yaml --state s"

// enterPeople moves the test to a new folder, with a policy that has two Accounts and an empty state directory.
func enterPeople(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	e2e.Must(t, os.MkdirAll("s/objects", 0o700))
	hash := password.New(policytest.Password)
	account := func(name, more string) string {
		return policytest.Object("Account", name, fmt.Sprintf(`{prefix: "local:", username: %s, passwordHash: %q, %s}`, name, hash, more))
	}
	token := func(name, owner, more string) string {
		return policytest.Object("APIToken", name, fmt.Sprintf(`{owner: %q, hash: %q, scope: read, %s}`, owner, writes.Hash(name), more))
	}
	share := func(name, owner, to string) string {
		return policytest.Object("Share", name, fmt.Sprintf(`{owner: %q, bucket: desks, root: "%[1]s/trip", operations: [read], subjects: [%s]}`, owner, to))
	}
	write(t, "p.yaml", policytest.People+account("dana", "email: Dana@example.com, groups: [readers]")+account("newbie", "mustChangePassword: true")+
		policytest.Object("Permit", "by-email", `{subjects: [{email: "local:dana@example.com"}], role: curator}`)+
		token("laptop", "local:dana", "")+token("lost", "local:dana", "revoked: true")+token("early", "local:newbie", "")+
		share("given", "local:dana", `{user: "local:newbie"}, {user: dana@example.com}`)+
		share("by-group", "omar", `{group: "local:readers"}`)+share("held-up", "local:newbie", `{user: "local:dana"}`))
}

func TestUserShowTellsWhatTheObjectsSay(t *testing.T) {
	enterPeople(t)
	said := expect(t, "user show local:Dana"+people, 0)
	for _, want := range []string{
		"Email: Dana@example.com Groups: readers Must change password: no Disabled: no Roles: curator",
		"desks/local:dana/ list,read,share,write as group:system:authenticated", "scans/maps/ list,read,share as group:local:readers",
		"desks/omar/trip/ read by a share from omar", "laptop - read - yes lost - read - no",
		"given local:dana user:dana@example.com, user:local:newbie desks/local:dana/trip/ - read",
		"by-group omar group:local:readers desks/omar/trip/ - read held-up local:newbie user:local:dana desks/local:newbie/trip/ - nothing",
		"cannot see them",
	} {
		if !strings.Contains(strings.Join(strings.Fields(said), " "), want) {
			t.Errorf("%q is not in:\n%s", want, said)
		}
	}
	said = expect(t, "user show local:newbie -f p.yaml -o json", 0, `"must_change_password": true`, `"works": false`, "Without --state")
	if strings.Contains(said, "argon2") || strings.Contains(said, "sha256") {
		t.Error("a hash is shown:", said)
	}
}

func TestUserCommandsWriteNothingForANameThatIsNobodys(t *testing.T) {
	enterPeople(t)
	expect(t, "user show local:dama"+people, 1, `did you mean "local:dana"?`)
	expect(t, "user show dana"+people, 1, `did you mean "local:dana"?`)
	for _, verb := range []string{"disable", "enable"} {
		expect(t, "user "+verb+" local:dama"+people, 1, "no issuer could give it", `did you mean "local:dana"?`)
		expect(t, "user "+verb+" local:dana -f p.yaml", 2, "--state")
	}
	for _, verb := range []string{"show", "disable", "enable"} {
		expect(t, "user "+verb+" dana@example.com"+people, 1, "is the email of local:dana")
		expect(t, "user "+verb+" local:dana@EXAMPLE.com"+people, 1, "is the email of local:dana")
		expect(t, "user "+verb+" local:dana --state s", 2, "-f")
	}
	expect(t, "user disable system:daemon"+people, 2, "no user can have that ID")
	expect(t, "user disable "+strings.Repeat("a", 513)+people, 2, "no user can have that ID")
	if written, _ := filepath.Glob("s/objects/*"); written != nil {
		t.Error("written:", written)
	}
	expect(t, "user disable Stranger"+people, 0, `no object names "Stranger"`, "Stranger is disabled")
	expect(t, "user enable Stranger -o json"+people, 0, `"action": "deleted"`)
	expect(t, "user enable Stranger"+people, 0, "nothing has changed")
}

func TestEnableKeepsACutOffAndNamesWhatItCannotChange(t *testing.T) {
	enterPeople(t)
	expect(t, "user disable local:dana"+people, 0)
	files, _ := filepath.Glob("s/objects/*")
	write(t, files[0], strings.Replace(string(e2e.ReadFile(t, ".", files[0])), "spec:\n", "spec:\n  issuedBefore: '2020-01-02T03:04:05Z'\n", 1))
	expect(t, "user enable local:dana"+people, 0, "is changed", "stays ended")
	expect(t, "user show local:dana -o json"+people, 0, `"disabled": false`, `"cut_off": "2020-01-02T03:04:05Z"`)
	expect(t, "user disable local:dana"+people, 0, "is changed", "is disabled")

	write(t, "left.yaml", policytest.Object("Revocation", "left", `{user: "local:dana ", disabled: true}`))
	expect(t, "user enable local:dana -f left.yaml"+people, 1, "is changed", "still kept out", `Revocation "left" stays, because it is in the policy file left.yaml`)
	expect(t, "user disable local:dana -f left.yaml"+people, 0, "nothing has changed", `See Revocation "left"`)
	write(t, "left.yaml", policytest.Object("Revocation", "misspelt", `{user: "local:dana", disable: true}`))
	expect(t, "user enable local:dana -f left.yaml"+people, 1, `Revocation "misspelt" stays`, "every sign-in until 9999")

	both := policytest.Object("Revocation", "a", "{user: omar, disabled: true}") + policytest.Object("Revocation", "b", "{user: lena, disabled: true}")
	write(t, "s/objects/revocation.a.yaml", both)
	expect(t, "user enable omar"+people, 1, "holds something else")
}

func TestWhoCanLeavesOutAUserWhoMustChangeTheirPassword(t *testing.T) {
	enterPeople(t)
	expect(t, "who-can desks/local:newbie/trip/a"+people, 0, "Nobody.")
	said := expect(t, "who-can desks/local:dana/trip/a"+people, 0, "user local:dana", "APIToken/laptop")
	if strings.Contains(said, "newbie") || strings.Contains(said, "early") {
		t.Error(said)
	}
}
