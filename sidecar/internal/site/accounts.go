package site

import (
	"net/url"

	"pinfold.dev/pinfold/sidecar/internal/feature"
)

// PasswordPath is the path of the page that changes a password.
const PasswordPath = "/_pinfold/password" //nolint:gosec // It holds no password.

// PasswordURL returns the URL of the page that changes a password, which sends the user to next after they sign in again.
func PasswordURL(next string) string {
	return PasswordPath + "?next=" + url.QueryEscape(next)
}

// IsSignUpOpen reports whether anyone may sign up without an invite, because the Gate says so or an administrator has opened sign-up.
func IsSignUpOpen(c *feature.Call) bool {
	accounts := c.Policy.Gate.Accounts
	if accounts == nil || accounts.SignUp != "Invite" {
		return accounts != nil && accounts.SignUp == "Open"
	}
	for _, invite := range c.Policy.Data.Invites {
		if !invite.Reusable || invite.ExpiresAt != 0 && invite.ExpiresAt <= c.Time.Unix() {
			continue
		}
		if cutOff := c.SignOuts.Lookup(invite.By).TokenCutOff; cutOff == 0 || invite.CreatedAt > cutOff {
			return true
		}
	}
	return false
}
