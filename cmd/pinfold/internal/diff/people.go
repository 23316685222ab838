package diff

import (
	"reflect"
	"slices"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

// compareSignIns compares who can sign in with a password, or can come to.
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
		switch who := "whoever Invite/" + name + " admits"; {
		case before[name] == nil || after[name] == nil:
			c.note(lossIf(after[name] == nil), who, "making an account")
		case !reflect.DeepEqual(before[name], after[name]):
			c.note(Unknown, who, "the Invite has changed")
		}
	}
}

// invites returns those that can still be used at the Gate.
func (s *side) invites(now time.Time) map[string]*v1alpha1.InviteSpec {
	usable := map[string]*v1alpha1.InviteSpec{}
	accounts := s.data.Gate.Accounts
	for _, invite := range s.objects.Invites {
		expired := invite.Expiry() != nil && !invite.Expiry().After(now)
		if accounts != nil && accounts.Prefix == string(invite.Spec.Prefix) && invite.Spec.ClaimedBy == "" && !expired {
			usable[invite.Name] = &invite.Spec
		}
	}
	return usable
}

// compareSignOuts compares which of a user's earlier sign-ins count. The rights of a fresh one are compared with the user's others.
func (c *comparison) compareSignOuts() {
	if c.before.spec == nil || c.after.spec == nil {
		return
	}
	for _, user := range keysOf(c.before.data.Revocations, c.after.data.Revocations) {
		was := c.before.data.Revocations[user].CutOff
		is := c.after.data.Revocations[user].CutOff
		if was != is && !c.after.data.Revocations[user].Disabled {
			c.note(lossIf(is > was), nameOf(bundle.UserKey(user)), "using the JWTs and sessions that they got up to %s", time.Unix(max(was, is), 0).UTC().Format(time.RFC3339))
		}
	}
}
