package registrar

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"k8s.io/apimachinery/pkg/api/equality"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// adminOf returns the Gate's selfService.admin settings, or nil.
func adminOf(gate *v1alpha1.Gate) *v1alpha1.SelfServiceAdmin {
	if gate.Spec.SelfService == nil {
		return nil
	}
	return gate.Spec.SelfService.Admin
}

// offersOpenSignUp reports whether administrators may open sign-up. The Gate must have both accounts and selfService.admin.
func offersOpenSignUp(gate *v1alpha1.Gate) bool {
	return adminOf(gate).OpenSignUp && cmp.Or(gate.Spec.Accounts.SignUp, v1alpha1.SignUpInvite) == v1alpha1.SignUpInvite
}

// trimmer returns a copy of an Invite that gives only what its maker could still give, or nil if the Invite has ended.
type trimmer func(*v1alpha1.Invite) (*v1alpha1.Invite, standing)

// newTrimmer returns the trimmer for Invites that were made at the Gate. It judges their makers by the objects that list returns.
func (c *change) newTrimmer(ctx context.Context, list lister) (trimmer, error) {
	admin := adminOf(c.Gate)
	if admin == nil || c.Gate.Spec.Accounts == nil {
		return func(*v1alpha1.Invite) (*v1alpha1.Invite, standing) { return nil, ended }, nil
	}
	makers, err := c.readMakers(ctx, list)
	return func(invite *v1alpha1.Invite) (*v1alpha1.Invite, standing) {
		standing, until := makers.standingOf(invite)
		if invite.Spec.ReplacesPassword != "" {
			standing = min(standing, makers.resetStanding(invite))
		}
		hasOtherPrefix := invite.Spec.Prefix != c.prefix()
		switch {
		case standing == ended, invite.Spec.Reusable && !offersOpenSignUp(c.Gate), hasOtherPrefix && !makers.faultyAccounts():
			return nil, ended
		case hasOtherPrefix:
			standing = heldUp
		}
		left := invite.DeepCopy()
		left.Spec.Groups = slices.DeleteFunc(left.Spec.Groups, func(group v1alpha1.Identifier) bool { return !slices.Contains(admin.Groups, group) })
		if expiry := left.Expiry(); until != nil && (expiry == nil || until.Before(expiry)) {
			left.Spec.ExpiresAt = until.DeepCopy()
		}
		return left, standing
	}, err
}

// whatIsLeft returns the Invite reduced to what it gives now, or nil. A web-made Invite is judged at the Gate where it was made.
func (c *change) whatIsLeft(ctx context.Context, invite *v1alpha1.Invite, list lister) (*v1alpha1.Invite, error) {
	if !isFromWeb(invite) {
		return invite, nil
	}
	there := *c
	if !c.isMadeHere(invite) {
		object, err := c.Store.Get(ctx, v1alpha1.KindGate, invite.Labels[v1alpha1.LabelMadeBy])
		gate, exists := object.(*v1alpha1.Gate)
		if !exists {
			return nil, err
		}
		there.Registrar = &Registrar{Store: c.Store, Gate: gate, Check: c.Check, Clock: c.Clock}
	}
	trim, err := there.newTrimmer(ctx, list)
	if err != nil {
		return nil, err
	}
	if left, standing := trim(invite); standing == claimable {
		return left, nil
	}
	return nil, nil //nolint:nilnil // The Invite cannot be claimed.
}

// openInvites returns the Invites that were made at the Gate, and are neither claimed nor expired.
func (c *change) openInvites(ctx context.Context, list lister) ([]*v1alpha1.Invite, error) {
	invites, err := as[*v1alpha1.Invite](list(ctx, v1alpha1.KindInvite, c.madeHere()))
	return slices.DeleteFunc(invites, func(invite *v1alpha1.Invite) bool { return invite.Spec.ClaimedBy != "" || c.hasEnded(invite.Expiry()) }), err
}

// losses maps each of the Gate's open Invites that must be reduced to its reduced copy, or to nil if the Invite has ended.
func (c *change) losses(ctx context.Context, list lister) (map[*v1alpha1.Invite]*v1alpha1.Invite, error) {
	invites, err := c.openInvites(ctx, list)
	if err != nil || len(invites) == 0 {
		return nil, err
	}
	trim, err := c.newTrimmer(ctx, list)
	if err != nil {
		return nil, err
	}
	losses := map[*v1alpha1.Invite]*v1alpha1.Invite{}
	for _, invite := range invites {
		if left, _ := trim(invite); left == nil || !equality.Semantic.DeepEqual(left.Spec, invite.Spec) {
			losses[invite] = left
		}
	}
	return losses, nil
}

// trimInvites updates or deletes the Gate's open Invites, so that their losses are permanent. It does not use the cache.
func (c *change) trimInvites(ctx context.Context) error {
	losses, failures := c.losses(ctx, c.Store.List)
	for invite, left := range losses {
		if left == nil {
			failures = errors.Join(failures, c.Store.Delete(ctx, invite))
		} else {
			failures = errors.Join(failures, c.Store.Update(ctx, left))
		}
	}
	return failures
}

// TrimInvites removes from each Invite that was made at the Gate whatever the Invite's maker could no longer give. Call it when Invites,
// Permits, Revocations or Gates change. Settle calls it too.
func (r *Registrar) TrimInvites(ctx context.Context) error {
	c := &change{Registrar: r, now: r.Clock()}
	if suspected, err := c.losses(ctx, r.Store.Known); len(suspected) == 0 {
		return err
	}
	return c.trimInvites(ctx)
}
