package stored

import (
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// GatesWithAccounts returns the Gates whose accounts have the prefix, in any letter case.
func GatesWithAccounts(gates []*v1alpha1.Gate, prefix v1alpha1.Prefix) []*v1alpha1.Gate {
	return slices.DeleteFunc(slices.Clone(gates), func(gate *v1alpha1.Gate) bool {
		return gate.Spec.Accounts == nil || !strings.EqualFold(string(gate.Spec.Accounts.Prefix), string(prefix))
	})
}

// AllowResets reports whether administrators may reset the passwords of the Accounts with the prefix. A password opens every Gate that
// shares those Accounts, so each of them must agree.
func AllowResets(gates []*v1alpha1.Gate, prefix v1alpha1.Prefix) bool {
	sharing := GatesWithAccounts(gates, prefix)
	return len(sharing) > 0 && !slices.ContainsFunc(sharing, func(gate *v1alpha1.Gate) bool {
		service := gate.Spec.SelfService
		return service == nil || service.Admin == nil || !service.Admin.ResetPasswords
	})
}

// ResetUser returns the ID of the user whose password an Invite resets. It returns "" for an Invite to sign up.
func ResetUser(invite *v1alpha1.Invite) string {
	if invite.Spec.ReplacesPassword == "" {
		return ""
	}
	return (&v1alpha1.AccountSpec{Prefix: invite.Spec.Prefix, Username: invite.Spec.Username}).UserID()
}
