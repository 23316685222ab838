package registrar

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/writes"
)

// A sign-up takes effect with a single write, which creates the Account. These annotations on the Account say which writes must follow,
// so that a later call can finish a sign-up that a crash interrupted.
const (
	// annotationInvite holds the ledger's entry for the Invite that the Account has claimed.
	annotationInvite = "pinfold.dev/claimed-invite"
	// annotationFirst marks the Account that was made with the bootstrap token.
	annotationFirst = "pinfold.dev/first-account"
)

// register holds the ledger and the Accounts that have the Gate's prefix. For a Gate without accounts, it holds only the ledger.
type register struct {
	prefix   v1alpha1.Prefix
	accounts []*v1alpha1.Account
	ledger   ledger
}

func (r *Registrar) prefix() v1alpha1.Prefix { return r.Gate.Spec.Accounts.Prefix }

func (r *Registrar) newRegister(text []byte, objects []Object, listErr error) (*register, error) {
	ledger, err := parseLedger(text)
	if r.Gate.Spec.Accounts == nil {
		return &register{ledger: ledger}, cmp.Or(err, listErr)
	}
	accounts, listErr := as[*v1alpha1.Account](objects, listErr)
	accounts = slices.DeleteFunc(accounts, func(account *v1alpha1.Account) bool { return account.Spec.Prefix != r.prefix() })
	return &register{prefix: r.prefix(), accounts: accounts, ledger: ledger}, cmp.Or(err, listErr)
}

// readRegister returns the register without locking it. The Accounts come from a cache, which may lag.
func (r *Registrar) readRegister(ctx context.Context) (*register, error) {
	text, err := r.Store.Ledger(ctx)
	known, knownErr := r.Store.Known(ctx, v1alpha1.KindAccount, nil)
	return r.newRegister(text, known, cmp.Or(err, knownErr))
}

// changeRegister locks the ledger, finishes any interrupted sign-ups, calls change, and then stores the ledger.
func (r *Registrar) changeRegister(ctx context.Context, change func(context.Context, *register) error) error {
	var failure error
	err := r.Store.ChangeLedger(ctx, func(ctx context.Context, text []byte) []byte {
		listed, err := r.Store.List(ctx, v1alpha1.KindAccount, nil)
		var reg *register
		reg, failure = r.newRegister(text, listed, err)
		if failure != nil {
			return text
		}
		for _, account := range reg.accounts {
			failure = errors.Join(failure, r.settle(ctx, reg.ledger, account))
		}
		if failure == nil {
			failure = change(ctx, reg)
		}
		return reg.ledger.text()
	})
	return cmp.Or(failure, err)
}

// exclusively calls work while the ledger is locked. Once work has succeeded, a failure to store the ledger does not undo that.
func (r *Registrar) exclusively(ctx context.Context, work func(context.Context) (writes.Reply, error)) (reply writes.Reply, _ error) {
	succeeded := false
	err := r.changeRegister(ctx, func(ctx context.Context, _ *register) (err error) {
		reply, err = work(ctx)
		succeeded = err == nil
		return err
	})
	if succeeded {
		return reply, nil
	}
	return writes.Reply{}, err
}

// isTaken reports whether an Account has or once had the newcomer's username, or has the newcomer's email. An Account's unverified email
// does not block the same email when an administrator has written it.
func (reg *register) isTaken(newcomer *v1alpha1.AccountSpec) bool {
	if newcomer.Username != "" && reg.ledger[nameEntry(newcomer.UserID())] {
		return true
	}
	return slices.ContainsFunc(reg.accounts, func(account *v1alpha1.Account) bool {
		sameEmail := newcomer.Email != "" && strings.EqualFold(string(account.Spec.Email), string(newcomer.Email))
		yields := account.Spec.EmailUnverified && !newcomer.EmailUnverified
		return strings.EqualFold(string(account.Spec.Username), string(newcomer.Username)) || sameEmail && !yields
	})
}

func (reg *register) everHadAccount() bool {
	return len(reg.accounts) > 0 || reg.ledger[prefixEntry(reg.prefix)]
}

func (r *Registrar) lacksPermit(ledger ledger, account *v1alpha1.Account) bool {
	return account.Annotations[annotationFirst] != "" && r.isMadeHere(account) && !ledger[adminEntry(r.prefix())]
}

// owesClaim reports whether the ledger lacks the Invite that an Account has claimed.
func owesClaim(ledger ledger, account *v1alpha1.Account) bool {
	entry := account.Annotations[annotationInvite]
	return entry != "" && !ledger[entry]
}

// settle makes the writes that must follow an Account's creation, unless already made: the first admin Permit, and the ledger's entries.
func (r *Registrar) settle(ctx context.Context, ledger ledger, account *v1alpha1.Account) error {
	user := account.Spec.UserID()
	if r.lacksPermit(ledger, account) {
		c := &change{Registrar: r, by: user, now: r.Clock()}
		_, err := c.ensure(ctx, &v1alpha1.Permit{
			ObjectMeta: c.metadata(c.assignmentName("permit", writes.Subject{User: user}, v1alpha1.RoleAdmin)),
			Spec:       v1alpha1.PermitSpec{Subjects: []v1alpha1.Subject{{User: v1alpha1.Identifier(user)}}, Role: v1alpha1.RoleAdmin, Gates: r.thisGate()},
		})
		if err != nil {
			return err
		}
		ledger[adminEntry(r.prefix())] = true
	}
	if owesClaim(ledger, account) {
		entry := account.Annotations[annotationInvite]
		if err := r.markClaimed(ctx, entry, account.Spec.Username); err != nil {
			return err
		}
		ledger[entry] = true
	}
	ledger[nameEntry(user)] = true
	ledger[prefixEntry(r.prefix())] = true
	return nil
}

// markClaimed sets claimedBy on the Invite with the given ledger entry. A read-only Invite is left as it is: the ledger alone ends it.
func (r *Registrar) markClaimed(ctx context.Context, entry string, by v1alpha1.Username) (err error) {
	for range maxAttempts {
		invites, listErr := as[*v1alpha1.Invite](r.Store.List(ctx, v1alpha1.KindInvite, nil))
		i := slices.IndexFunc(invites, func(invite *v1alpha1.Invite) bool { return inviteEntry(invite) == entry })
		if i < 0 {
			return listErr
		}
		claimed := invites[i].DeepCopy()
		claimed.Spec.ClaimedBy = by
		err = r.Store.Update(ctx, claimed)
		if err == nil || errors.Is(err, ErrReadOnly) {
			return nil
		}
	}
	return err
}

// Settle records every Account in the ledger, and finishes any sign-up that a crash interrupted. It removes from tokens, Shares and Invites the
// access that their makers have lost. It keeps a bootstrap token until the first Account is made. Call it when Accounts or the Gate change.
func (r *Registrar) Settle(ctx context.Context) error {
	return errors.Join(r.TrimInvites(ctx), r.settleAccounts(ctx))
}

func (r *Registrar) settleAccounts(ctx context.Context) error {
	reg, err := r.readRegister(ctx)
	if err != nil {
		return err
	}
	if r.Gate.Spec.Accounts == nil {
		// A changed or deleted Account must end its user's tokens even at a Gate that has no accounts setting.
		accounts, err := r.Store.Known(ctx, v1alpha1.KindAccount, nil)
		if len(accounts) > 0 || len(reg.ledger) > 0 {
			err = r.followAccounts(ctx, reg)
		}
		return errors.Join(err, r.keepBootstrapToken(ctx, false))
	}
	unsettled := func(account *v1alpha1.Account) bool {
		return !reg.ledger[nameEntry(account.Spec.UserID())] || owesClaim(reg.ledger, account) || r.lacksPermit(reg.ledger, account)
	}
	if slices.ContainsFunc(reg.accounts, unsettled) {
		err = r.changeRegister(ctx, func(context.Context, *register) error { return nil })
	}
	return errors.Join(err, r.followAccounts(ctx, reg), r.keepBootstrapToken(ctx, !reg.everHadAccount()))
}

func (r *Registrar) keepBootstrapToken(ctx context.Context, wanted bool) error {
	switch token, err := r.Store.BootstrapToken(ctx); {
	case err != nil || wanted == (token != ""):
		return err
	case wanted:
		return r.Store.SetBootstrapToken(ctx, rand.Text())
	}
	return r.Store.SetBootstrapToken(ctx, "")
}
