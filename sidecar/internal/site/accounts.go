package site

import (
	"net/url"

	"pinfold.dev/pinfold/policy/bundle"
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
	return HasOpenInvite(c, c.Policy.Data)
}

// HasOpenInvite reports whether an administrator has opened sign-up to everyone. That setting is stored as a reusable Invite.
func HasOpenInvite(c *feature.Call, data *bundle.Data) bool {
	for _, invite := range data.Invites {
		if invite.Reusable && IsOpen(c, &invite) {
			return true
		}
	}
	return false
}

// IsOpen reports whether an Invite has neither expired nor been ended by its creator's sign-out. Nothing else needs checking, because an Invite
// that ends in any other way is deleted.
func IsOpen(c *feature.Call, invite *bundle.Invite) bool {
	cutOff := c.SignOuts.Lookup(invite.By).TokenCutOff
	return c.IsCurrent(invite.ExpiresAt) && (cutOff == 0 || invite.CreatedAt > cutOff)
}
