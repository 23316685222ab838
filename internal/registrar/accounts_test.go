package registrar_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

func invite(name, fields string) string {
	return object("Invite", name, `{prefix: "local:", expiresAt: "2030-01-02T00:00:00Z", `+fields+"}")
}

func coded(code string) string { return fmt.Sprintf("codeHash: %q", writes.Hash(code)) }

func withSignUp(t *testing.T, mode string) string {
	t.Helper()
	return policytest.Edit(t, policytest.People, "signUp: Invite", "signUp: "+mode)
}

func (o *office) bootstrap(username string) writes.Request {
	token, _ := o.BootstrapToken(o.t.Context())
	return writes.Request{Bootstrap: newAccount(username, "", token)}
}

func (o *office) deleteAccounts() {
	for _, account := range o.Objects().Accounts {
		e2e.Must(o.t, o.Delete(o.t.Context(), account))
	}
}

func TestTheBootstrapHappensOnce(t *testing.T) {
	o := open(t, policytest.People)
	again := o.bootstrap("second")
	o.expect("401 INVALID_CREDENTIALS", writes.Request{Bootstrap: newAccount("first", "", "guess")})
	o.expect(stored, o.bootstrap("first"))
	permit := o.Objects().Permits[0]
	equal(t, "the Permit", fmt.Sprint(permit.Spec.Subjects[0].User, permit.Spec.Role, permit.Spec.Gates), "local:firstadmin[library]")

	o.deleteAccounts()
	e2e.Must(t, o.Delete(t.Context(), permit))
	o.apply(policytest.People)
	equal(t, "the token afterwards", o.bootstrap("second").Bootstrap.Code, "")
	equal(t, "the Permits afterwards", len(o.Objects().Permits), 0)
	o.expect(notFound, again)
}

func TestAnEmptyBootstrapTokenOpensNothing(t *testing.T) {
	o := open(t, policytest.People)
	e2e.Must(t, o.SetBootstrapToken(t.Context(), ""))
	o.expect("401 INVALID_CREDENTIALS", o.bootstrap("first"))
}

func TestEveryFieldOfAnInviteMustMatch(t *testing.T) {
	o := open(t, policytest.People+invite("dana", "username: dana, email: dana@library.test, groups: [readers], "+coded("c1"))+
		invite("late", coded("c2"))+invite("mail", "email: mail@library.test"))
	for _, wrong := range [][3]string{{"dana", "dana@library.test", ""}, {"dana", "", "c1"}, {"dane", "dana@library.test", "c1"}, {"dana", "dana@library.test", writes.Hash("c1")}} {
		o.expect(noInvite, signUp(wrong[0], wrong[1], wrong[2]))
	}
	o.expect(stored, signUp("Dana", "DANA@library.test", "c1"))
	o.expect(stored, signUp("mail", "mail@library.test", ""))
	for _, account := range o.Objects().Accounts {
		hadCode := account.Spec.Username == "Dana"
		equal(t, "the email counts, and the group is there", !account.Spec.EmailUnverified && len(account.Spec.Groups) == 1, hadCode)
	}
	o.now = o.now.Add(24 * time.Hour)
	o.expect(noInvite, signUp("late", "", "c2"))
}

func TestAnInviteThatIsPutBackStaysClaimed(t *testing.T) {
	o := open(t, policytest.People+invite("one", coded("c")))
	o.expect(stored, signUp("ann", "", "c"))
	equal(t, "claimedBy", o.Objects().Invites[0].Spec.ClaimedBy, "ann")
	o.deleteAccounts()
	o.apply(policytest.People + invite("renamed", coded("c")))
	o.expect(noInvite, signUp("bob", "", "c"))
}

func TestClosedSignUpTakesNoInvite(t *testing.T) {
	open(t, withSignUp(t, "Closed")+invite("one", coded("c"))).expect(noInvite, signUp("ann", "", "c"))
}

func TestNobodyTakesANameThatIsSpokenFor(t *testing.T) {
	o := open(t, withSignUp(t, "Open")+policytest.Account("ann", "email: ann@library.test")+invite("kept", "username: invited, email: kept@library.test, "+coded("c"))+
		object("PathGrant", "a", `{subjects: [{user: "local:Granted"}], bucket: desks, root: "local:folder/a"}`)+
		object("Permit", "a", `{subjects: [{user: "local:permitted"}], role: curator}`)+
		object("Revocation", "a", `{user: "local:barred", disabled: true}`)+
		object("APIToken", "a", fmt.Sprintf(`{owner: "local:robot", scope: read, hash: %q}`, writes.Hash("t")))+
		object("Share", "a", `{owner: "local:giver", subjects: [{user: "local:taker"}], bucket: desks, root: a}`))
	for _, name := range []string{"ANN", "granted", "folder", "permitted", "barred", "robot", "giver", "taker", "invited"} {
		o.expect(taken, signUp(name, "", ""))
	}
	o.expect(taken, signUp("other", "Ann@library.test", ""))
	o.expect(taken, signUp("other", "kept@library.test", ""))
	o.expect(stored, signUp("other", "", ""))
	o.deleteAccounts()
	o.expect(taken, signUp("ann", "", ""))
	o.expect(taken, signUp("Other", "", ""))
}

func TestARaceHasOneWinner(t *testing.T) {
	for name, request := range map[string]func(o *office, racer string) writes.Request{
		"bootstrap": (*office).bootstrap,
		"invite":    func(_ *office, racer string) writes.Request { return signUp(racer, "", "c") },
		"username":  func(*office, string) writes.Request { return signUp("same", "", "") },
		"email":     func(_ *office, racer string) writes.Request { return signUp(racer, "same@library.test", "") },
	} {
		o := open(t, withSignUp(t, "Open")+invite("one", coded("c")))
		var winners atomic.Int32
		var racing sync.WaitGroup
		for i := range 16 {
			request := request(o, fmt.Sprint("racer", i))
			racing.Go(func() {
				if _, outcome := o.try(request); outcome == stored {
					winners.Add(1)
				}
			})
		}
		racing.Wait()
		equal(t, name+": winners and Accounts", fmt.Sprint(winners.Load(), len(o.Objects().Accounts)), "1 1")
	}
}

func TestACrashAtAnyWriteLeavesAllOrNothing(t *testing.T) {
	for written := range 5 {
		crash := func(o *office, request writes.Request) (made bool) {
			o.CrashAfter(written)
			o.try(request)
			o.Fail = nil
			return len(o.Objects().Accounts) == 1
		}
		outcome := map[bool]string{false: stored, true: notFound}

		o := open(t, policytest.People)
		retry := o.bootstrap("second")
		o.expect(outcome[crash(o, o.bootstrap("first"))], retry)
		o.apply(policytest.People)
		equal(t, "Accounts, Permits and the token", fmt.Sprint(len(o.Objects().Accounts), len(o.Objects().Permits), o.bootstrap("third").Bootstrap.Code), "1 1")

		o = open(t, policytest.People+invite("one", coded("c")))
		outcome[true] = noInvite
		o.expect(outcome[crash(o, signUp("ann", "", "c"))], signUp("bob", "", "c"))
		equal(t, "claimedBy", o.Objects().Invites[0].Spec.ClaimedBy, o.Objects().Accounts[0].Spec.Username)
	}
}

func TestAPasswordIsSetOnlyOverTheOneThatWasChecked(t *testing.T) {
	other := object("Account", "other", fmt.Sprintf(`{prefix: "annex:", username: ann, passwordHash: %q}`, policytest.PasswordHash))
	o := open(t, policytest.People+policytest.Account("ann", "mustChangePassword: true")+other)
	change := &writes.Password{Stamp: password.Stamp(policytest.PasswordHash), Hash: password.New("another password")}
	o.expect(notFound, writes.Request{By: "annex:ann", SetPassword: change})
	o.expect(invalid, writes.Request{By: "local:ann", SetPassword: &writes.Password{Stamp: change.Stamp, Hash: "plain text"}})
	o.expect(stored, writes.Request{By: "local:ann", SetPassword: change})
	o.expect("401 INVALID_CREDENTIALS", writes.Request{By: "local:ann", SetPassword: change})
	changed, _ := o.Get(t.Context(), v1alpha1.KindAccount, "ann")
	spec := changed.(*v1alpha1.Account).Spec
	equal(t, "the Account has changed", spec.PasswordHash == change.Hash && !spec.MustChangePassword && spec.PasswordChangedAt != nil, true)
}
