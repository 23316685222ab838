package diff

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/cmd/pinfold/internal/explain"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
)

// compareSignIns compares who can sign in with a password, and who can make an Account or reset its password with an Invite.
func (c *comparison) compareSignIns() {
	for _, user := range keysOf(c.before.data.Accounts, c.after.data.Accounts) {
		was, existed := c.before.data.Accounts[user]
		is, exists := c.after.data.Accounts[user]
		who := nameOf(bundle.UserKey(user))
		switch {
		case existed != exists:
			c.note(lossIf(existed), who, "signing in with a password")
		case was.Stamp != is.Stamp:
			c.note(Unknown, who, "the password has changed")
		}
		if existed && exists && was.MustChangePassword != is.MustChangePassword {
			c.note(lossIf(is.MustChangePassword), who, "using their account, tokens and shares without changing the password first")
		}
		if existed && exists && !slices.Equal(was.Groups, is.Groups) {
			c.noteIfRead(who, "groups")
		}
		if existed && exists && was.Email != is.Email {
			c.noteIfRead(who, "email")
		}
	}
	before := c.before.invites(c.now)
	after := c.after.invites(c.now)
	for _, name := range keysOf(before, after) {
		who := "whoever Invite/" + name + " admits"
		switch {
		case before[name] == nil || after[name] == nil:
			c.note(lossIf(after[name] == nil), who, "%s", describeInvite(cmp.Or(before[name], after[name])))
		case !admitsAlike(before[name], after[name]):
			c.note(Unknown, who, "the Invite has changed")
		}
	}
}

func describeInvite(invite *v1alpha1.Invite) string {
	if user := stored.ResetUser(invite); user != "" {
		return "choosing the password of user " + user + ", and so becoming that person"
	}
	return "making an account"
}

// admitsAlike reports whether the later version of an Invite is known to admit no more people than the earlier version.
func admitsAlike(was, is *v1alpha1.Invite) bool {
	lastsLonger := was.Expiry() != nil && (is.Expiry() == nil || was.Expiry().Before(is.Expiry()))
	return reflect.DeepEqual(was.Spec, is.Spec) && was.Labels[v1alpha1.LabelMadeBy] == is.Labels[v1alpha1.LabelMadeBy] && !lastsLonger
}

func (c *comparison) hasAccount(user string) bool {
	_, had := c.before.data.Accounts[user]
	_, has := c.after.data.Accounts[user]
	return had || has
}

// resolvePasswordChanges clears mustChangePassword on both sides: a user can change the password at any time, so the flag must not hide a
// gain. A new password ends the user's tokens and Shares, so if only one side has the flag, they are ended on that side.
func (c *comparison) resolvePasswordChanges() {
	for _, user := range keysOf(c.before.data.Accounts, c.after.data.Accounts) {
		differs := c.before.data.Accounts[user].MustChangePassword != c.after.data.Accounts[user].MustChangePassword
		for _, data := range []*bundle.Data{c.before.data, c.after.data} {
			account := data.Accounts[user]
			if !account.MustChangePassword {
				continue
			}
			account.MustChangePassword = false
			data.Accounts[user] = account
			if differs {
				endOwnedBy(data, user)
			}
		}
	}
}

func endOwnedBy(data *bundle.Data, user string) {
	for name, token := range data.Tokens {
		if token.Owner == user {
			delete(data.Tokens, name)
			data.TokenHashes[token.Hash] = ""
		}
	}
	for name, share := range data.Shares {
		if share.Owner == user {
			share.Ended = true
			data.Shares[name] = share
		}
	}
}

// invites returns the Invites that can still be used at the Gate, by name.
func (s *side) invites(now time.Time) map[string]*v1alpha1.Invite {
	usable := map[string]*v1alpha1.Invite{}
	accounts := s.data.Gate.Accounts
	for _, invite := range s.objects.Invites {
		expired := invite.Expiry() != nil && !invite.Expiry().After(now)
		if stored.ResetUser(invite) != "" && !explain.IsOpenReset(s.data, invite, now) {
			continue
		}
		if accounts != nil && accounts.Prefix == string(invite.Spec.Prefix) && invite.Spec.ClaimedBy == "" && !expired && !s.invalidInvites[invite.Name] {
			usable[invite.Name] = invite
		}
	}
	return usable
}

// compareSignOuts compares which of each user's existing credentials still work. compareCaller covers the rights of a new sign-in.
func (c *comparison) compareSignOuts() {
	if c.before.spec == nil || c.after.spec == nil {
		return
	}
	// Without --state, the tokens and Shares that people have made are unknown, so only the changes noted here stand for them.
	peopleMake := c.after.data.Gate.SelfService != nil
	for _, user := range keysOf(c.before.data.Revocations, c.after.data.Revocations) {
		was := c.before.data.Revocations[user]
		is := c.after.data.Revocations[user]
		compare := func(was, is int64, what string) {
			if was != is {
				c.note(lossIf(is > was), nameOf(bundle.UserKey(user)), "using the %s up to %s", what, time.Unix(max(was, is), 0).UTC().Format(time.RFC3339))
			}
		}
		if !is.Disabled {
			compare(was.CutOff, is.CutOff, "JWTs and sessions that they got")
		}
		if !is.Disabled && peopleMake {
			compare(was.TokenCutOff, is.TokenCutOff, "tokens and shares that they made")
		}
	}
	was := c.before.pausedUsers()
	is := c.after.pausedUsers()
	for _, user := range keysOf(was, is) {
		if was[user] != is[user] && peopleMake {
			c.note(lossIf(is[user]), nameOf(bundle.UserKey(user)), "using the API tokens that they made")
		}
	}
}

// pausedUsers returns the users whose API tokens are paused at the Gate.
func (s *side) pausedUsers() map[string]bool {
	paused := map[string]bool{}
	for _, revocation := range s.objects.Revocations {
		gates := revocation.Spec.Gates
		if revocation.Spec.PauseAPITokens && (gates == nil || len(*gates) == 0 || slices.Contains(*gates, v1alpha1.ObjectName(s.data.Gate.Name))) {
			paused[string(revocation.Spec.User)] = true
		}
	}
	return paused
}
