package registrar

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/writes"
)

func inviteRequired(field, message string) error {
	return refuseField(http.StatusForbidden, writes.CodeInviteRequired, field, message)
}

var (
	errInviteRequired = inviteRequired("code", "You need an invite to create an account here. Ask an administrator for one.")
	errDeadInvite     = inviteRequired("code", "That invite code is wrong, or the invite has been used, has expired or was withdrawn. Ask an administrator for a new one.")
)

// isOpen reports whether an Invite is valid, and is neither marked as claimed nor expired.
func (c *change) isOpen(invite *v1alpha1.Invite) bool {
	return invite.Spec.ClaimedBy == "" && !c.hasEnded(invite.Expiry()) && c.Check(invite) == nil
}

func personOf(invite *v1alpha1.Invite) writes.Person {
	return writes.Person{Username: string(invite.Spec.Username), Email: string(invite.Spec.Email)}
}

// invitesWith returns the open Invites for signing up that have a code, or that have none if code is empty. An Invite that names a user
// comes before an Invite for anyone.
func (c *change) invitesWith(ctx context.Context, code string, ledger ledger) ([]*v1alpha1.Invite, error) {
	if c.Gate.Spec.Accounts.SignUp == v1alpha1.SignUpClosed {
		return nil, nil
	}
	invites, err := as[*v1alpha1.Invite](c.Store.List(ctx, v1alpha1.KindInvite, nil))
	codeHash := ""
	if code != "" {
		codeHash = writes.Hash(code)
	}
	invites = slices.DeleteFunc(invites, func(invite *v1alpha1.Invite) bool {
		spec := &invite.Spec
		matches := spec.Prefix == c.prefix() && spec.ReplacesPassword == "" && strings.EqualFold(string(spec.CodeHash), codeHash)
		return !matches || ledger[inviteEntry(invite)] || !c.isOpen(invite)
	})
	slices.SortFunc(invites, func(a, b *v1alpha1.Invite) int {
		return cmp.Or(cmp.Compare(b.Spec.Username, a.Spec.Username), cmp.Compare(b.Spec.Email, a.Spec.Email), cmp.Compare(b.Name, a.Name))
	})
	return invites, err
}

// checkFits refuses a person whose username or email is not the one that an Invite fixes. The refusal tells what the Invite fixes.
func checkFits(invite *v1alpha1.Invite, given writes.Person) error {
	switch fixed := personOf(invite); {
	case fixed.Username != "" && !strings.EqualFold(fixed.Username, given.Username):
		return inviteRequired("username", "This invite is for the username "+fixed.Username+". Use that one.")
	case fixed.Email != "" && !strings.EqualFold(fixed.Email, given.Email):
		return inviteRequired("email", "This invite is for the email "+fixed.Email+". Use that one.")
	}
	return nil
}

// findInvite returns the Invite that admits a new user, reduced to what it can still give. If sign-up is Open, that may be a made-up
// Invite that is not stored. A user who gives a code expects that code's benefits, so an Invite without a code is never used instead.
// list reads the objects that a web-made Invite depends on.
func (c *change) findInvite(ctx context.Context, in *writes.NewAccount, ledger ledger, list lister) (*v1alpha1.Invite, error) {
	invites, err := c.invitesWith(ctx, in.Code, ledger)
	if err != nil {
		return nil, err
	}
	refusal := errDeadInvite
	for _, invite := range invites {
		misfit := checkFits(invite, in.Person)
		// Only the holder of an Invite's code may learn whom the Invite is for.
		if misfit != nil && in.Code == "" {
			continue
		}
		switch left, err := c.whatIsLeft(ctx, invite, list); {
		case err != nil, left != nil && misfit == nil:
			return left, err
		case left != nil:
			refusal = misfit
		}
	}
	switch {
	case in.Code != "":
		return nil, refusal
	case c.Gate.Spec.Accounts.SignUp == v1alpha1.SignUpOpen:
		return &v1alpha1.Invite{Spec: v1alpha1.InviteSpec{Reusable: true}}, nil
	}
	return nil, errInviteRequired
}

// showInvite says what the Invite with a code fixes, or that it has been claimed. It changes nothing.
func (c *change) showInvite(ctx context.Context, code string) (writes.Reply, error) {
	if code == "" {
		return writes.Reply{}, errInviteRequired
	}
	reg, err := c.readRegister(ctx)
	if err != nil {
		return writes.Reply{}, err
	}
	if reg.ledger[codeEntry(c.prefix(), writes.Hash(code))] {
		return writes.Reply{Existed: true}, nil
	}
	invites, err := c.invitesWith(ctx, code, reg.ledger)
	if err != nil {
		return writes.Reply{}, err
	}
	var people []writes.Person
	for _, invite := range invites {
		left, err := c.whatIsLeft(ctx, invite, c.Store.Known)
		if err != nil {
			return writes.Reply{}, err
		}
		if left != nil {
			people = append(people, personOf(left))
		}
	}
	switch len(people) {
	case 0:
		return writes.Reply{}, errDeadInvite
	case 1:
		return writes.Reply{For: people[0]}, nil
	}
	// Several hand-written Invites share the code, so the code alone fixes nothing.
	return writes.Reply{}, nil
}
