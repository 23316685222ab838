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

var errSignUpTaken = refuseField(http.StatusConflict, "SIGNUP_CONFLICT", "username", "That username or email is not available. Choose another.")

func (c *change) signUp(ctx context.Context, in *writes.NewAccount) (writes.Reply, error) {
	account, err := c.newAccount(in)
	if err != nil {
		return writes.Reply{}, err
	}
	// The Invite is looked up before the ledger is locked, so that callers without an Invite cannot delay other sign-ups.
	if _, err := c.findInvite(ctx, in, nil, c.Store.Known); err != nil {
		return writes.Reply{}, err
	}
	return writes.Reply{Name: account.Name}, c.addAccount(ctx, account, func(ctx context.Context, reg *register) error {
		invite, err := c.findInvite(ctx, in, reg.ledger, c.Store.List)
		if err != nil {
			return err
		}
		account.Spec.Groups = invite.Spec.Groups
		if invite.Spec.Email != "" && invite.Spec.CodeHash != "" {
			account.Spec.Email = invite.Spec.Email
			account.Spec.EmailUnverified = false
		}
		if !invite.Spec.Reusable {
			account.Annotations[annotationInvite] = inviteEntry(invite)
		}
		objects, err := c.takeCensus(ctx)
		if err != nil {
			return err
		}
		if reg.isTaken(&account.Spec) || c.isReserved(objects, reg.ledger, &account.Spec, invite) {
			return errSignUpTaken
		}
		if err := c.checkAccountRoom(ctx, reg, invite); err != nil {
			return err
		}
		return c.endEarlierShares(ctx, objects, invite)
	})
}

// isReserved reports whether a new Account would get access that is meant for someone else. A name that a hand-written Invite fixes is
// never reserved against the invitee, because the Invite's author may give any access.
func (c *change) isReserved(objects census, ledger ledger, account *v1alpha1.AccountSpec, invite *v1alpha1.Invite) bool {
	isOpenInvite := func(object Object) bool {
		other, isInvite := object.(*v1alpha1.Invite)
		return isInvite && other.Spec.ClaimedBy == "" && !c.hasEnded(other.Expiry())
	}
	// An email that the user typed is unverified and gives no access, so it is reserved only if another open Invite names it.
	typed := newNames(account.Prefix, "", account.Email).email
	if invite.Spec.Email == "" && slices.ContainsFunc(objects.mentioning(typed), isOpenInvite) {
		return true
	}
	newcomer := namesOf(account)
	choseName := invite.Spec.Username == ""
	switch {
	case choseName && len(objects.mentioning(newcomer.user)) > 0:
		return true
	case isFromWeb(invite):
		return objects.takesFolder(newcomer, ledger)
	}
	return choseName && objects.takesFolder(names{user: newcomer.user}, ledger)
}

// roomForInvited is how many Accounts, and how many ledger entries, are reserved for users who have an Invite.
const roomForInvited = 5000

func (c *change) checkAccountRoom(ctx context.Context, reg *register, invite *v1alpha1.Invite) error {
	accounts := maxPerGate[v1alpha1.KindAccount]
	entries := maxEntries
	if invite.Spec.Reusable && invite.Spec.CodeHash == "" {
		accounts -= roomForInvited
		entries -= roomForInvited
	}
	made, err := c.Store.Known(ctx, v1alpha1.KindAccount, c.madeHere())
	switch {
	case len(reg.ledger) >= entries:
		return overQuota(entries, "names and invites that have been used")
	case len(made) >= accounts:
		return overQuota(accounts, "accounts that are made at this site")
	}
	return err
}

// endEarlierShares revokes the Shares that named the invitee before the Invite was made. Their givers did not mean the holder of the
// Invite's code, who may be the administrator. A Share from another Gate cannot be revoked here, so it refuses the sign-up.
func (c *change) endEarlierShares(ctx context.Context, objects census, invite *v1alpha1.Invite) error {
	if !isFromWeb(invite) {
		return nil
	}
	invitee := inviteeOf(invite)
	var earlier []Object
	for _, object := range objects {
		share, isShare := object.(*v1alpha1.Share)
		if !isShare || !isFromWeb(share) || !slices.ContainsFunc(share.Spec.Subjects, invitee.include) || isNewer(share, invite) {
			continue
		}
		if !c.isMadeHere(share) {
			return errSignUpTaken
		}
		earlier = append(earlier, share)
	}
	for _, share := range earlier {
		if _, err := c.endAnyShare(ctx, share.GetName()); err != nil {
			return err
		}
	}
	return nil
}

// isNewer reports whether a was created after b. Within one second, it compares the times that newName put into their names.
func isNewer(a, b Object) bool {
	_, stampA, _ := strings.Cut(a.GetName(), "-")
	_, stampB, _ := strings.Cut(b.GetName(), "-")
	return cmp.Or(a.GetCreationTimestamp().Compare(b.GetCreationTimestamp().Time), strings.Compare(stampA, stampB)) > 0
}
