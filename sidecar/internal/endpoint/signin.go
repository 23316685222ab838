package endpoint

import (
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// SignInOf describes the user's current sign-in, to be recorded in a token, Share or Invite that the user creates.
func SignInOf(user *identity.Principal) (v writes.Confirmation) {
	if !user.HasAccount() {
		v.At = max(user.ConfirmedAt, user.IssuedAt)
	}
	// For a user with a password, user.Claims is empty, because their claims are read from their Account instead.
	v.SignIn = &writes.SignIn{Issuer: user.Issuer, IssuedAt: user.IssuedAt, Claims: user.Claims}
	return v
}

// MakersCutOffs returns, for each Invite's creator, when a sign-out last ended their API tokens. A creator with no such sign-out is left out.
func MakersCutOffs(c *feature.Call) map[string]int64 {
	cutOffs := map[string]int64{}
	for _, invite := range c.Policy.Data.Invites {
		if cutOff := c.SignOuts.Lookup(invite.By).TokenCutOff; cutOff != 0 {
			cutOffs[invite.By] = cutOff
		}
	}
	return cutOffs
}
