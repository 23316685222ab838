package endpoint

import (
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// SignInOf describes the sign-in that something which a user makes will rest on.
func SignInOf(user *identity.Principal) (v writes.Confirmation) {
	if !user.HasAccount() {
		v.At = max(user.ConfirmedAt, user.IssuedAt)
	}
	// An Account's user has no claims here, since those are read from the Account.
	v.SignIn = &writes.SignIn{Issuer: user.Issuer, IssuedAt: user.IssuedAt, Claims: user.Claims}
	return v
}

// MakersCutOffs returns the cut-offs for API tokens of those who have made the Gate's open Invites.
func MakersCutOffs(c *feature.Call) map[string]int64 {
	cutOffs := map[string]int64{}
	for _, invite := range c.Policy.Data.Invites {
		if cutOff := c.SignOuts.Lookup(invite.By).TokenCutOff; cutOff != 0 {
			cutOffs[invite.By] = cutOff
		}
	}
	return cutOffs
}
