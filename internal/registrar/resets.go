package registrar

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/writes"
)

// A password reset is stored as an Invite with replacesPassword, so it ends with its maker's role as any other Invite does.

const resetLifetime = day

func refuseReset(message string) error {
	return refuse(http.StatusForbidden, "RESET_NOT_ALLOWED", message)
}

var (
	errNoResets  = refuse(http.StatusNotFound, codeNotFound, "Passwords are not reset by a link here. Ask whoever runs this site.")
	errNoAccount = refuse(http.StatusNotFound, codeNotFound, "That person has no password here.")
	errHoldsRole = refuseReset("A link cannot reset the password of someone who holds a role. Ask whoever runs this site.")
	errDeadReset = refuseField(http.StatusUnauthorized, "INVALID_CREDENTIALS", "code", "This link has been used, has expired, or was withdrawn. Ask an administrator for a new one.")
)

// resetHash returns the codeHash that a reset stores, given the hash of its code. The hashed text is not UTF-8, so no registrar, of any
// release, can be sent that text as the code of a sign-up.
func resetHash(codeHash string) string { return writes.Hash("reset\x00\xff" + codeHash) }

// userOf returns the ID of the user whom an Invite names.
func userOf(invite *v1alpha1.Invite) string {
	return string(invite.Spec.Prefix) + strings.ToLower(string(invite.Spec.Username))
}

func (c *change) createReset(ctx context.Context, in *writes.Reset) (writes.Reply, error) {
	if !hashSyntax.MatchString(in.CodeHash) {
		return writes.Reply{}, Invalid("a hash is sha256:HEX")
	}
	return c.exclusively(ctx, func(ctx context.Context) (writes.Reply, error) {
		account, err := c.resettable(ctx, in.User, c.Store.List)
		if err != nil {
			return writes.Reply{}, err
		}
		reset := &v1alpha1.Invite{ObjectMeta: c.metadata(c.newName("reset")), Spec: v1alpha1.InviteSpec{
			Prefix: c.prefix(), Username: account.Spec.Username, ReplacesPassword: password.Stamp(account.Spec.PasswordHash),
			CodeHash: v1alpha1.SecretHash(resetHash(in.CodeHash)), ExpiresAt: new(metav1.Unix(c.now.Add(resetLifetime).Unix(), 0)),
		}}
		if err := c.noteMaker(ctx, reset); err != nil {
			return writes.Reply{}, err
		}
		if err := cmp.Or(c.checkResetter(ctx, reset), c.checkHash(ctx, string(reset.Spec.CodeHash)), c.checkRoom(ctx, v1alpha1.KindInvite)); err != nil {
			return writes.Reply{}, err
		}
		if err := c.endResets(ctx, in.User); err != nil {
			return writes.Reply{}, err
		}
		return c.create(ctx, reset)
	})
}

// checkResetter refuses a new reset that its maker is not entitled to. Such a reset would never work, but would still end an earlier one.
func (c *change) checkResetter(ctx context.Context, reset *v1alpha1.Invite) error {
	made := reset.DeepCopy()
	made.CreationTimestamp = metav1.NewTime(c.now)
	left, err := c.whatIsLeft(ctx, made, c.Store.List)
	if left == nil || made.Spec.MakerIssuer == nil && c.by != ground.DaemonUser {
		return cmp.Or(err, refuseReset("Your right to reset passwords could not be confirmed. Sign in again; if this lasts, ask whoever runs this site."))
	}
	return nil
}

// resettable returns a user's Account, if a link may reset its password now.
func (c *change) resettable(ctx context.Context, user string, list lister) (*v1alpha1.Account, error) {
	judge, err := c.newJudge(ctx, list)
	if err != nil {
		return nil, err
	}
	permits, err := as[*v1alpha1.Permit](list(ctx, v1alpha1.KindPermit, nil))
	if err != nil {
		return nil, err
	}
	accounts := judge.AccountsOf(user)
	gates := stored.GatesWithAccounts(judge.gates, c.prefix())
	switch {
	case !stored.AllowResets(gates, c.prefix()):
		return nil, errNoResets
	case len(accounts) != 1 || accounts[0].Spec.Prefix != c.prefix() || c.Check(accounts[0]) != nil:
		return nil, errNoAccount
	case slices.ContainsFunc(permits, func(permit *v1alpha1.Permit) bool { return c.mayGiveRole(permit, &accounts[0].Spec, gates) }):
		return nil, errHoldsRole
	case judge.hiddenPermit() || c.MayHide != nil && c.MayHide(v1alpha1.KindGate):
		return nil, refuseReset("No password is reset while the policy has a mistake. Ask whoever runs this site.")
	}
	return accounts[0], asReadOnly(c.Store.CheckUpdate(ctx, c.withNewPassword(accounts[0], "")))
}

// mayGiveRole reports whether a Permit gives an Account a role at one of the Gates, or would once a mistake in the Permit is mended.
func (c *change) mayGiveRole(permit *v1alpha1.Permit, account *v1alpha1.AccountSpec, gates []*v1alpha1.Gate) bool {
	applies := slices.ContainsFunc(gates, func(gate *v1alpha1.Gate) bool { return (&Registrar{Gate: gate}).isAmong(permit.Spec.Gates) })
	return applies && !c.hasEnded(permit.Spec.ExpiresAt) && slices.ContainsFunc(permit.Spec.Subjects, func(subject v1alpha1.Subject) bool {
		return subject.Group == v1alpha1.GroupAuthenticated || namesOf(account).include(subject) || hasSubject(account, subject)
	})
}

// resetStanding says whether the Gates and the password that a reset was made for are still as they were.
func (j *judge) resetStanding(reset *v1alpha1.Invite) standing {
	accounts := j.AccountsOf(userOf(reset))
	switch {
	case !stored.AllowResets(j.gates, reset.Spec.Prefix):
		return ended
	case len(accounts) > 1, len(accounts) == 0 && j.hiddenAccount():
		return heldUp
	case len(accounts) == 0, password.Stamp(accounts[0].Spec.PasswordHash) != reset.Spec.ReplacesPassword:
		return ended
	}
	return claimable
}

// resets returns the resets that administrators have made for the Gate's Accounts, at any Gate. One that was written by hand opens nothing.
func (c *change) resets(ctx context.Context) ([]*v1alpha1.Invite, error) {
	invites, err := as[*v1alpha1.Invite](c.Store.List(ctx, v1alpha1.KindInvite, nil))
	return slices.DeleteFunc(invites, func(invite *v1alpha1.Invite) bool {
		return invite.Spec.ReplacesPassword == "" || invite.Spec.Prefix != c.prefix() || !isFromWeb(invite)
	}), err
}

func (c *change) endResets(ctx context.Context, user string) error {
	resets, failures := c.resets(ctx)
	for _, reset := range resets {
		if userOf(reset) == user {
			failures = errors.Join(failures, c.Store.Delete(ctx, reset))
		}
	}
	return failures
}

// findReset returns the reset that a code opens, and the Account that the reset is for.
func (c *change) findReset(ctx context.Context, code string, list lister) (*v1alpha1.Invite, *v1alpha1.Account, error) {
	resets, err := c.resets(ctx)
	hash := resetHash(writes.Hash(code))
	i := slices.IndexFunc(resets, func(reset *v1alpha1.Invite) bool { return hashOf(reset) == hash && c.isOpen(reset) })
	if err != nil || i < 0 {
		return nil, nil, cmp.Or(err, errDeadReset)
	}
	reset, err := c.whatIsLeft(ctx, resets[i], list)
	if reset == nil {
		return nil, nil, cmp.Or(err, errDeadReset)
	}
	account, err := c.resettable(ctx, userOf(reset), list)
	// The Account has been read again, and this is the version that will be replaced.
	if err == nil && password.Stamp(account.Spec.PasswordHash) != reset.Spec.ReplacesPassword {
		return nil, nil, errDeadReset
	}
	return reset, account, err
}

// showReset says whose password a code resets. It changes nothing.
func (c *change) showReset(ctx context.Context, code string) (writes.Reply, error) {
	reset, _, err := c.findReset(ctx, code, c.Store.Known)
	if err != nil {
		return writes.Reply{}, err
	}
	return writes.Reply{Name: reset.Name, For: personOf(reset)}, nil
}

func (c *change) useReset(ctx context.Context, in *writes.ResetUse) (writes.Reply, error) {
	// The reset is looked up before the ledger is locked, so that callers without a reset cannot delay sign-ups.
	if _, err := c.showReset(ctx, in.Code); err != nil {
		return writes.Reply{}, err
	}
	if _, err := password.Parse(in.Hash); err != nil {
		return writes.Reply{}, Invalid("the hash %v", err)
	}
	return c.exclusively(ctx, func(ctx context.Context) (writes.Reply, error) {
		reset, account, err := c.findReset(ctx, in.Code, c.Store.List)
		if err != nil {
			return writes.Reply{}, err
		}
		if password.Stamp(strings.TrimSpace(in.Hash)) == reset.Spec.ReplacesPassword {
			return writes.Reply{}, Invalid("the hash is not a new one")
		}
		// This one write also spends the reset, which names the old password. TrimInvites then deletes the reset.
		return writes.Reply{Name: reset.Name}, asReadOnly(c.Store.Update(ctx, c.withNewPassword(account, in.Hash)))
	})
}
