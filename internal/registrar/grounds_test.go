package registrar_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/registrar"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy"
)

// signedInToken returns a request for a token from a user who has just signed in.
func (o *office) signedInToken(by, issuer string) writes.Request {
	request := newToken(by, "a")
	request.CreateToken.Owner.SignIn = &writes.SignIn{Issuer: issuer, IssuedAt: o.now.Unix()}
	return request
}

func (o *office) works(token string) bool {
	o.t.Helper()
	result, err := policy.Compile(o.Objects(), "library")
	e2e.Must(o.t, err)
	compiled, known := result.Bundle.Data.Tokens[token]
	return known && compiled.IssuedAt > result.Bundle.Data.Revocations[compiled.Owner].TokenCutOff
}

func TestASignOutThatHasYetToReachTheSidecarStopsANewToken(t *testing.T) {
	o := open(t, policytest.People)
	request := o.signedInToken("lena", policytest.Issuer)
	o.apply(policytest.People + object("Revocation", "out", `{user: lena, issuedBefore: "2030-01-01T00:00:00Z", includeAPITokens: true}`))
	o.expect("401 FORCE_LOGGED_OUT", request)
	o.expect(stored, o.signedInToken("lena", policytest.Issuer))
}

func TestASidecarThatSendsNoClaimsMakesNothingUnderCustomRego(t *testing.T) {
	o := open(t, policytest.WithSettings(t, policytest.People, `rego: "package pinfold.custom\ndeny contains 1 if false"`))
	o.expect("503 UNAVAILABLE", newToken("lena", "a"))
	o.expect("503 UNAVAILABLE", newShare("lena", nil, "a"))
}

func TestAStrongerHashOfTheSamePasswordEndsNoToken(t *testing.T) {
	o := open(t, policytest.People+policytest.Account("ada"))
	stamp := password.Stamp(policytest.PasswordHash)
	token := o.expect(stored, o.signedInToken("local:ada", ground.AccountIssuer("local:ada", stamp))).Name
	o.expect(stored, writes.Request{By: "local:ada", SetPassword: &writes.Password{Stamp: stamp, Hash: password.New(policytest.Password), Rehash: true}})
	e2e.Must(t, o.Registrar().Settle(t.Context()))
	equal(t, "the token works after a rehash", o.works(token), true)

	o.Objects().Accounts[0].Spec.PasswordHash = password.New("another password")
	equal(t, "the token works after another hash", o.works(token), false)
}

func TestASecondAccountTakesNothingFromATokenForGood(t *testing.T) {
	whole := policytest.People + policytest.Account("ada", "groups: [readers]")
	o := open(t, whole)
	request := o.signedInToken("local:ada", ground.AccountIssuer("local:ada", password.Stamp(policytest.PasswordHash)))
	request.CreateToken.Owner.Subjects = []writes.Subject{{Group: "local:readers"}}
	token := o.expect(stored, request).Name
	o.now = o.now.Add(time.Hour)
	// The Accounts come in no order.
	for range 20 {
		o.apply(whole + policytest.Edit(t, policytest.Account("ada", `passwordChangedAt: "2030-01-01T00:30:00Z"`), `{name: "ada"`, `{name: "second"`))
	}
	o.apply(whole)
	equal(t, "the token works", o.works(token), true)
	for _, kept := range o.Objects().APITokens {
		if kept.Name == token {
			equal(t, "its subjects", len(kept.Spec.OwnerSubjects), 1)
		}
	}
}

func TestAContestedPrefixKeepsNoTokenPastItsOwnersAccount(t *testing.T) {
	written := object("APIToken", "a", fmt.Sprintf(`{owner: "local:ada", scope: read, hash: %q, issuedAt: "2020-01-01T00:00:00Z"}`, writes.Hash("a")))
	o := open(t, policytest.People+written+policytest.Account("ada"))
	equal(t, "the token works beside the Account", o.works("a"), true)
	o.apply(policytest.WithIssuer(t, policytest.People, `{issuer: "https://other.test", prefix: "local:", audiences: [a]}`) + written)
	equal(t, "the token works without it", o.works("a"), false)
}

// losingAccounts is a Store whose Accounts are deleted as soon as its cache has listed them.
type losingAccounts struct{ registrar.Store }

func (s losingAccounts) Known(ctx context.Context, kind string, having map[string]string) ([]registrar.Object, error) {
	objects, err := s.Store.Known(ctx, kind, having)
	if kind == v1alpha1.KindAccount {
		for _, account := range objects {
			err = errors.Join(err, s.Delete(ctx, account))
		}
	}
	return objects, err
}

func TestAnInviteEndsWithAnAccountThatGoesWhileItIsJudged(t *testing.T) {
	admins := object("Permit", "admins", `{subjects: [{group: "local:admins"}], role: admin}`)
	o := open(t, policytest.People+admins+policytest.Account("ada", "groups: [admins]"))
	request := newInvite("bob", "", "c")
	request.By = "local:ada"
	request.Maker.SignIn = &writes.SignIn{Issuer: ground.AccountIssuer(request.By, password.Stamp(policytest.PasswordHash)), IssuedAt: o.now.Unix()}
	o.expect(stored, request)

	r := o.Registrar()
	r.Store = losingAccounts{r.Store}
	e2e.Must(t, r.TrimInvites(t.Context()))
	equal(t, "Invites while the Account was there", len(o.Objects().Invites), 1)
	e2e.Must(t, r.TrimInvites(t.Context()))
	equal(t, "Invites once it is gone", len(o.Objects().Invites), 0)
}

func TestTheRevocationOfAnAccountStaysWhileItEndsSomething(t *testing.T) {
	written := object("APIToken", "a", fmt.Sprintf(`{owner: "local:ada", scope: read, hash: %q}`, writes.Hash("a")))
	o := open(t, policytest.People+written+policytest.Account("ada"))
	sweep := func(yaml string) int {
		o.apply(yaml)
		o.now = o.now.AddDate(1, 0, 0)
		e2e.Must(t, o.Registrar().Sweep(t.Context()))
		return len(o.Objects().Revocations)
	}
	equal(t, "Revocations beside the Account", sweep(policytest.People+written+policytest.Account("ada")), 0)
	equal(t, "Revocations once it is gone", sweep(policytest.People+written), 1)
	equal(t, "Revocations once it is back", sweep(policytest.People+written+policytest.Account("ada")), 1)
	equal(t, "Revocations once the token is gone", sweep(policytest.People), 0)
}

func TestAfterTheClockStepsBackTheOldestTokenStillEndsFirst(t *testing.T) {
	o := open(t, policytest.People)
	var names []string
	for i := range 6 {
		if i == 3 {
			o.now = o.now.Add(-time.Hour)
		}
		reply := o.expect(stored, newToken("lena", fmt.Sprint(i)))
		names = append(names, reply.Name)
		if i >= 3 {
			equal(t, "what ended", fmt.Sprint(reply.Ended), fmt.Sprint(names[i-3:i-2]))
		}
	}
}

func TestAFailureToEndTheOldestTokenMakesNoSecondOne(t *testing.T) {
	for failure, want := range map[error]string{registrar.ErrConflict: stored, errors.New("away"): "ending the oldest tokens: away"} {
		o := open(t, policytest.People)
		for i := range 3 {
			o.expect(stored, newToken("lena", fmt.Sprint(i)))
		}
		count := 0
		o.Fail = func() error {
			if count++; count == 2 {
				return failure
			}
			return nil
		}
		o.expect(want, newToken("lena", "new"))
		equal(t, "tokens", len(o.Objects().APITokens), 3)
	}
}
