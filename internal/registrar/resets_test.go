package registrar_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/memstore"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

const (
	deadReset = "401 INVALID_CREDENTIALS"
	noReset   = "403 RESET_NOT_ALLOWED"
)

var (
	newHash    = password.New("nine grey herons")
	bossPermit = object("Permit", "boss", `{subjects: [{user: "local:boss"}], role: admin}`)
	annAccount = policytest.Account("ann", "email: ann@library.test", "groups: [readers]")
	withResets = strings.Replace(policytest.People, "openSignUp: true", "resetPasswords: true", 1) + policytest.Account("boss") + bossPermit + annAccount
)

func newReset(code string) writes.Request {
	signIn := &writes.SignIn{Issuer: ground.AccountIssuer("local:boss", password.Stamp(policytest.PasswordHash))}
	return writes.Request{By: "local:boss", Maker: writes.Confirmation{SignIn: signIn}, CreateReset: &writes.Reset{User: "local:ann", CodeHash: writes.Hash(code)}}
}

func useReset(code string) writes.Request {
	return writes.Request{UseReset: &writes.ResetUse{Code: code, Hash: newHash}}
}

func TestAResetIsCheckedWhenItIsMadeAndWhenItIsUsed(t *testing.T) {
	permit := func(fields string) string { return withResets + object("Permit", "a", "{role: curator, "+fields+"}") }
	const ann = `subjects: [{user: "local:ann"}]`
	for _, tc := range []struct{ name, yaml, made, used string }{
		{"a role by user", permit(ann), noReset, noReset},
		{"a role by group", permit(`subjects: [{group: "local:readers"}]`), noReset, noReset},
		{"a role by email", permit(`subjects: [{email: "local:Ann@library.test"}]`), noReset, noReset},
		{"a role for everyone", permit(`subjects: [{group: "system:authenticated"}]`), noReset, noReset},
		{"a role that has expired", permit(ann + `, expiresAt: "2020-01-01T00:00:00Z"`), stored, stored},
		{"this Gate does not", strings.Replace(withResets, "resetPasswords: true", "", 1), notFound, deadReset},
		{"no Account", strings.Replace(withResets, annAccount, "", 1), notFound, deadReset},
		{"the maker has no role", strings.Replace(withResets, bossPermit, "", 1), noReset, deadReset},
		{"the maker is disabled", withResets + object("Revocation", "a", `{user: "local:boss", disabled: true}`), noReset, deadReset},
		{"another password", strings.Replace(withResets, annAccount, strings.Replace(annAccount, policytest.PasswordHash, password.New("a"), 1), 1), stored, deadReset},
		{"sign-up is closed", strings.Replace(withResets, "signUp: Invite", "signUp: Closed", 1), stored, stored},
	} {
		t.Run(tc.name, func(t *testing.T) {
			open(t, tc.yaml).expect(tc.made, newReset("c"))

			o := open(t, withResets)
			o.expect(stored, newReset("c"))
			// The registrar has had no time to delete the reset.
			o.Apply(policytest.Objects(t, tc.yaml))
			o.expect(tc.used, useReset("c"))
			if tc.used == deadReset {
				o.apply(tc.yaml)
				o.apply(withResets)
				o.expect(deadReset, useReset("c"))
			}
		})
	}
}

func TestAResetHeedsEveryGateThatSharesTheAccounts(t *testing.T) {
	roleThere := object("Permit", "a", `{subjects: [{user: "local:ann"}], role: curator, gates: [annex]}`)
	for _, tc := range []struct {
		name, yaml string
		prefix     v1alpha1.Prefix
		agrees     bool
		made, used string
	}{
		{"it agrees", "", "local:", true, stored, stored},
		{"it does not", "", "local:", false, notFound, deadReset},
		{"a role there", roleThere, "local:", true, noReset, noReset},
		{"it has other accounts", roleThere, "annex:", false, stored, stored},
	} {
		t.Run(tc.name, func(t *testing.T) {
			o := open(t, withResets+tc.yaml)
			o.expect(stored, newReset("before"))
			annex := o.Registrar().Gate.DeepCopy()
			annex.Name = "annex"
			annex.Spec.Accounts.Prefix = tc.prefix
			annex.Spec.SelfService.Admin.ResetPasswords = tc.agrees
			e2e.Must(t, o.Create(t.Context(), annex))
			o.expect(tc.used, useReset("before"))
			o.expect(tc.made, newReset("after"))
		})
	}
}

func TestOnlyTheNewestResetWorksAndForADay(t *testing.T) {
	o := open(t, withResets)
	o.expect(stored, newReset("first"))
	o.expect(stored, newReset("second"))
	o.expect(deadReset, useReset("first"))
	o.expect(deadReset, useReset(writes.Hash("second")))
	o.expect(invalid, writes.Request{UseReset: &writes.ResetUse{Code: "second", Hash: policytest.PasswordHash}})
	o.now = o.now.Add(24*time.Hour - time.Minute)
	equal(t, "whom it is for", o.expect(stored, writes.Request{ShowReset: new("second")}).For.Username, "ann")
	o.now = o.now.Add(time.Minute)
	o.expect(deadReset, useReset("second"))
}

func TestAResetAndAnInviteDoNotStandForEachOther(t *testing.T) {
	o := open(t, withResets+invite("ann", "username: ann, "+coded("invite")))
	o.expect(deadReset, useReset("invite"))
	name := o.expect(stored, newReset("c")).Name
	made, _ := o.Get(t.Context(), v1alpha1.KindInvite, name)
	reset := made.(*v1alpha1.Invite)

	written := reset.DeepCopy()
	written.Labels = nil
	e2e.Must(t, o.Update(t.Context(), written))
	o.expect(deadReset, useReset("c"))

	// An earlier release does not know the field.
	reset.Spec.ReplacesPassword = ""
	e2e.Must(t, o.Update(t.Context(), reset))
	o.expect(noInvite, signUp("ann", "", "c"))
}

func TestOneOfParallelUsesOfAResetWins(t *testing.T) {
	o := open(t, withResets)
	o.expect(stored, newReset("c"))
	var winners atomic.Int32
	var racing sync.WaitGroup
	for range 16 {
		racing.Go(func() {
			if _, outcome := o.try(useReset("c")); outcome == stored {
				winners.Add(1)
			}
		})
	}
	racing.Wait()
	equal(t, "the winners", winners.Load(), 1)
	equal(t, "the hash is stored", slices.ContainsFunc(o.Objects().Accounts, func(a *v1alpha1.Account) bool { return a.Spec.PasswordHash == newHash }), true)
}

type readOnlyStore struct{ *memstore.Store }

func (readOnlyStore) CheckUpdate(context.Context, registrar.Object) error {
	return registrar.ErrReadOnly
}

func TestNoResetIsMadeInDoubtOrInVain(t *testing.T) {
	o := open(t, withResets)
	for want, change := range map[string]func(*registrar.Registrar, *writes.Request){
		"kept in a policy file":  func(r *registrar.Registrar, _ *writes.Request) { r.Store = readOnlyStore{o.Store} },
		"policy has a mistake":   func(r *registrar.Registrar, _ *writes.Request) { r.MayHide = func(string) bool { return true } },
		"could not be confirmed": func(_ *registrar.Registrar, request *writes.Request) { request.Maker.SignIn = nil },
	} {
		r := o.Registrar()
		request := newReset("c")
		change(r, &request)
		if _, err := r.Apply(t.Context(), &request); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
