package registrar_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

const notAllowed = "403 INVITE_NOT_ALLOWED"

func newInvite(username, email, code string, groups ...string) writes.Request {
	person := writes.Person{Username: username, Email: email}
	return writes.Request{By: "ada", CreateInvite: &writes.Invite{Person: person, Groups: groups, CodeHash: writes.Hash(code)}}
}

func openSignUp(open bool) writes.Request { return writes.Request{By: "ada", OpenSignUp: &open} }

// roots returns a PathGrant in the bucket scans for each root. A root may be followed by a space and a groupPrefix.
func roots(subject string, list ...string) (yaml string) {
	for _, entry := range list {
		root, groupPrefix, _ := strings.Cut(entry, " ")
		name := fmt.Sprintf("%.16s", strings.TrimPrefix(writes.Hash(subject+entry), "sha256:"))
		yaml += object("PathGrant", "g"+name, fmt.Sprintf(`{subjects: [%s], bucket: scans, root: %q, groupPrefix: %q}`, subject, root, groupPrefix))
	}
	return yaml
}

func everyone(list ...string) string { return roots(`{group: "system:authenticated"}`, list...) }

func TestNobodyComesIntoAnothersFolder(t *testing.T) {
	const clerks = "{group: clerks}"
	permit := func(subject string) string { return object("Permit", "p", "{role: curator, subjects: ["+subject+"]}") }
	for _, tc := range []struct {
		name, objects, username string
		free                    bool
	}{
		{"text around the ID", everyone("u-$(user.sub).d") + roots(clerks, "U-local:Pay.d/2030"), "pay", false},
		{"a folder above theirs, by their name", everyone("u-$(user.sub)/in") + roots(clerks, "/u-local:pay/"), "pay", false},
		{"a grant's group", everyone("$(user.sub)") + roots(`{group: "local:pay"}`, "$(user.group)"), "pay", false},
		{"a Permit's group", everyone("$(user.sub)", "$(user.group)") + permit(`{group: "local:pay"}`), "pay", false},
		{"an Account's group", everyone("$(user.sub)", "$(user.group)") + policytest.Account("ann", "groups: [Pay]"), "pay", false},
		{"an Invite's group", everyone("$(user.sub)", "$(user.group)") + invite("i", "groups: [pay], "+coded("i")), "pay", false},
		{"a group that administrators give", everyone("$(user.sub)", "$(user.group)"), "editors", false},
		{"a group less its prefix", everyone("$(user.sub)", "local:$(user.group)-team dept-") + permit("{group: dept-pay}"), "pay-team", false},
		{"another's second folder", everyone("$(user.sub)", "$(user.sub)-old") + policytest.Account("ann"), "ann-old", false},
		{"a second folder that is another's first", everyone("$(user.sub)", "$(user.sub)-old") + policytest.Account("ann-old"), "ann", false},
		{"below a group that they could join", everyone("$(user.group)/u-$(user.sub)") + roots(clerks, "local:readers/u-local:pay"), "pay", false},

		{"a root that spans everyone's", everyone("home/u-$(user.sub)") + roots(clerks, "home", "/"), "pay", true},
		{"a longer name", everyone("u-$(user.sub)") + roots(clerks, "u-local:payroll"), "pay", true},
		{"groups' folders elsewhere", everyone("home/$(user.sub)", "teams/$(user.group)") + permit(`{group: "local:pay"}`), "pay", true},
		{"a group outside the prefix", everyone("$(user.sub)", "$(user.group) dept-") + permit(`{group: "local:pay"}`), "pay", true},
		{"another bucket", roots(`{group: "local:pay"}`, "$(user.group)"), "pay", true},
	} {
		t.Run(tc.name, func(t *testing.T) {
			gate := policytest.Edit(t, withSignUp(t, "Open"), "groups: [readers]", "groups: [readers, editors]")
			signedUp, invited := taken, notAllowed
			if tc.free {
				signedUp, invited = stored, stored
			}
			open(t, gate+tc.objects).expect(signedUp, signUp(tc.username, "", ""))
			open(t, gate+tc.objects).expect(invited, newInvite(tc.username, "", "c"))

			earlier := open(t, gate)
			earlier.expect(stored, newInvite(tc.username, "", "c"))
			earlier.apply(gate + tc.objects)
			earlier.expect(signedUp, signUp(tc.username, "", "c"))
		})
	}
}

func TestTheFoldersOfEmailsAndOfFormerAccountsAreKeptToo(t *testing.T) {
	yaml := withSignUp(t, "Open") + everyone("m-$(user.email)", "$(user.sub)", "$(user.sub)-old") + roots("{group: clerks}", "m-local:pay@library.test")
	o := open(t, yaml)
	o.expect(notAllowed, newInvite("", "Pay@library.test", "c"))
	o.expect(stored, signUp("ann", "pay@library.test", ""))
	o.deleteAccounts()
	o.expect(taken, signUp("ann-old", "", ""))
}

func TestAnInviteeGetsTheFolderThatIsMeantForThem(t *testing.T) {
	o := open(t, policytest.People+everyone("u-$(user.sub)")+roots("{group: clerks}", "u-local:pay")+invite("pay", "username: pay, "+coded("applied")))
	o.expect(stored, signUp("pay", "", "applied"))
	o.expect(stored, writes.Request{By: "ada", Assign: &writes.Assignment{Subject: writes.Subject{User: "local:dana"}, Files: writes.Files{Bucket: "scans", Root: "u-local:dana"}}})
	o.expect(stored, newInvite("dana", "", "c"))
	o.expect(stored, signUp("dana", "", "c"))
}

func TestAnInviteDoesNotBringTheSharesFromBeforeIt(t *testing.T) {
	o := open(t, policytest.People)
	share := func(to writes.Subject) string { return o.expect(stored, newShare("ann", &to, "")).Name }
	live := map[string]bool{share(writes.Subject{User: "local:dana"}): false, share(writes.Subject{Email: "local:Dana@library.test"}): false, share(bob): true}
	o.now = o.now.Add(time.Millisecond)
	_, outcome := o.try(newInvite("dana", "dana@library.test", "c"))
	equal(t, "the invite, in the second of the last Share", outcome, stored)
	live[share(writes.Subject{User: "local:dana"})] = true
	o.expect(stored, signUp("dana", "dana@library.test", "c"))
	for _, share := range o.Objects().Shares {
		equal(t, fmt.Sprint("whether the Share with ", share.Spec.Subjects, " lives"), !share.Spec.Revoked, live[share.Name])
	}
}

func TestAnEndedShareReservesNoName(t *testing.T) {
	o := open(t, withSignUp(t, "Open"))
	share := o.expect(stored, newShare("ann", &writes.Subject{User: "local:dana"}, ""))
	o.expect(taken, signUp("dana", "", ""))
	o.expect(stored, writes.Request{By: "ann", EndShare: &writes.End{Name: share.Name}})
	o.expect(stored, signUp("dana", "", ""))
}

func TestATypedEmailDoesNotBlockAnInvite(t *testing.T) {
	o := open(t, withSignUp(t, "Open"))
	o.expect(stored, signUp("eve", "dana@library.test", ""))
	o.expect(stored, newInvite("", "Dana@library.test", "c"))
	o.expect(stored, signUp("dana", "dana@library.test", "c"))
	o.expect("409 ACCOUNT_EXISTS", newInvite("", "dana@library.test", "d"))
	o.expect(taken, signUp("finn", "dana@library.test", ""))
}

func TestOpenSignUpEndsWithTheGatesLeave(t *testing.T) {
	for name, edit := range map[string][2]string{
		"openSignUp": {", openSignUp: true", ""},
		"admin":      {"admin: {buckets: [scans], groups: [readers], openSignUp: true}", ""},
		"signUp":     {"signUp: Invite", "signUp: Closed"},
	} {
		t.Run(name, func(t *testing.T) {
			o := open(t, policytest.People)
			o.expect(stored, openSignUp(true))
			withdrawn := policytest.Edit(t, policytest.People, edit[0], edit[1])
			o.Apply(policytest.Objects(t, withdrawn))
			o.expect(noInvite, signUp("early", "", ""))
			o.apply(withdrawn)
			o.apply(policytest.People)
			o.expect(noInvite, signUp("late", "", ""))
		})
	}
	o := open(t, policytest.Edit(t, policytest.People, ", openSignUp: true", ""))
	o.expect(notAllowed, openSignUp(true))
	o.expect(stored, openSignUp(false))
}

func TestAnInviteFromAnotherGateIsHeldToThatGate(t *testing.T) {
	o := open(t, policytest.People)
	e2e.Must(t, o.Create(t.Context(), &v1alpha1.Invite{
		ObjectMeta: metav1.ObjectMeta{Name: "open", Labels: map[string]string{v1alpha1.LabelMadeBy: "gone"}},
		Spec:       v1alpha1.InviteSpec{Prefix: "local:", Reusable: true},
	}))
	o.expect(noInvite, signUp("eve", "", ""))
}

func TestAnInviteLosesAGroupThatIsNoLongerGiven(t *testing.T) {
	o := open(t, policytest.People)
	o.expect(stored, newInvite("", "", "early", "readers"))
	o.expect(stored, newInvite("", "", "late", "readers"))
	without := policytest.Edit(t, policytest.People, "groups: [readers], ", "")
	o.Apply(policytest.Objects(t, without))
	o.expect(stored, signUp("early", "", "early"))
	o.apply(without)
	o.apply(policytest.People)
	o.expect(stored, signUp("late", "", "late"))
	for _, account := range o.Objects().Accounts {
		equal(t, "the groups of "+account.Name, len(account.Spec.Groups), 0)
	}
}

func TestOpenSignUpLeavesRoomForTheInvited(t *testing.T) {
	o := open(t, withSignUp(t, "Open"))
	for i := range 10_000 {
		name := fmt.Sprint("user", i)
		e2e.Must(t, o.Create(t.Context(), &v1alpha1.Account{
			ObjectMeta: metav1.ObjectMeta{Name: name, Labels: map[string]string{v1alpha1.LabelMadeBy: "library"}},
			Spec:       v1alpha1.AccountSpec{Prefix: "local:", Username: v1alpha1.Username(name)},
		}))
	}
	o.expect("409 QUOTA_EXCEEDED", signUp("eve", "", ""))
	o.expect(stored, newInvite("", "", "c"))
	o.expect(stored, signUp("dana", "", "c"))
}

func TestASignUpFailsOnlyIfItMadeNoAccount(t *testing.T) {
	for written := range 4 {
		for _, first := range []bool{true, false} {
			o := open(t, policytest.People+invite("one", coded("c")))
			request := signUp("ann", "", "c")
			if first {
				request = o.bootstrap("ann")
			}
			o.CrashAfter(written)
			_, outcome := o.try(request)
			equal(t, fmt.Sprintf("success, after %d writes", written), outcome == stored, len(o.Objects().Accounts) == 1)
		}
	}
}

func TestAnInviteIsJudgedWithoutWaitingForSettle(t *testing.T) {
	o := open(t, policytest.People)
	o.expect(stored, newInvite("", "", "c"))
	o.expect(stored, writes.Request{By: "bob", Disable: &writes.Disable{User: "ada", Disabled: true}})
	o.expect(noInvite, signUp("dana", "", "c"))
	o.expect(stored, writes.Request{By: "bob", Disable: &writes.Disable{User: "ada"}})
	o.expect(noInvite, signUp("dana", "", "c"))
}
