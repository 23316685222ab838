package endpoint

import (
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// SignInOf describes the user's current sign-in. A token, Share or Invite that the user creates will depend on that sign-in.
func SignInOf(user *identity.Principal) (v writes.Confirmation) {
	if !user.HasAccount() {
		v.At = max(user.ConfirmedAt, user.IssuedAt)
	}
	// A user with a password has no claims here, because their claims are read from their Account.
	v.SignIn = &writes.SignIn{Issuer: user.Issuer, IssuedAt: user.IssuedAt, Claims: user.Claims}
	return v
}

// MakersCutOffs returns the API-token cut-off of each user who has created one of the Gate's open Invites, if they have one.
func MakersCutOffs(c *feature.Call) map[string]int64 {
	cutOffs := map[string]int64{}
	for _, invite := range c.Policy.Data.Invites {
		if cutOff := c.SignOuts.Lookup(invite.By).TokenCutOff; cutOff != 0 {
			cutOffs[invite.By] = cutOff
		}
	}
	return cutOffs
}
