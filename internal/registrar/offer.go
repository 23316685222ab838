package registrar

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// adminOf returns what a Gate lets its administrators do, or nil.
func adminOf(gate *v1alpha1.Gate) *v1alpha1.SelfServiceAdmin {
	if gate == nil || gate.Spec.SelfService == nil {
		return nil
	}
	return gate.Spec.SelfService.Admin
}

// offersOpenSignUp reports whether a Gate with accounts and administrators lets those open sign-up.
func offersOpenSignUp(gate *v1alpha1.Gate) bool {
	return adminOf(gate).OpenSignUp && cmp.Or(gate.Spec.Accounts.SignUp, v1alpha1.SignUpInvite) == v1alpha1.SignUpInvite
}

// stillOffered returns as much of an Invite as an administrator could make at a Gate now, or nil for nothing.
// The Gate may be nil.
func stillOffered(invite *v1alpha1.Invite, gate *v1alpha1.Gate) *v1alpha1.Invite {
	admin := adminOf(gate)
	if admin == nil || gate.Spec.Accounts == nil || gate.Spec.Accounts.Prefix != invite.Spec.Prefix {
		return nil
	}
	if invite.Spec.Reusable && !offersOpenSignUp(gate) {
		return nil
	}
	left := invite.DeepCopy()
	left.Spec.Groups = slices.DeleteFunc(left.Spec.Groups, func(group v1alpha1.Identifier) bool { return !slices.Contains(admin.Groups, group) })
	return left
}

// whatIsLeft returns what an Invite still gives, or nil. One from the web is held to the Gate at which it was made.
func (r *Registrar) whatIsLeft(ctx context.Context, invite *v1alpha1.Invite) (*v1alpha1.Invite, error) {
	switch {
	case !isFromWeb(invite):
		return invite, nil
	case r.isMadeHere(invite):
		return stillOffered(invite, r.Gate), nil
	}
	object, err := r.Store.Get(ctx, v1alpha1.KindGate, invite.Labels[v1alpha1.LabelMadeBy])
	gate, _ := object.(*v1alpha1.Gate)
	return stillOffered(invite, gate), err
}

// trimInvites writes into the Gate's open Invites what they have lost, so that it cannot come back.
func (r *Registrar) trimInvites(ctx context.Context) error {
	invites, failures := as[*v1alpha1.Invite](r.Store.Known(ctx, v1alpha1.KindInvite, r.madeHere()))
	for _, invite := range invites {
		switch left := stillOffered(invite, r.Gate); {
		case invite.Spec.ClaimedBy != "":
		case left == nil:
			failures = errors.Join(failures, r.Store.Delete(ctx, invite))
		case len(left.Spec.Groups) < len(invite.Spec.Groups):
			failures = errors.Join(failures, r.Store.Update(ctx, left))
		}
	}
	return failures
}
