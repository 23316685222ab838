package registrar

import (
	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
)

// names are the user ID and the email by which objects give an account something. Each has the prefix and is
// in folded case, or is empty.
type names struct{ user, email string }

func newNames(prefix v1alpha1.Prefix, username v1alpha1.Username, email v1alpha1.Email) names {
	qualify := func(name string) string {
		if name == "" {
			return ""
		}
		return fold.Case(string(prefix) + name)
	}
	return names{user: qualify(string(username)), email: qualify(string(email))}
}

// namesOf leaves out an email that was only typed, which counts for no subject.
func namesOf(account *v1alpha1.AccountSpec) names {
	if account.EmailUnverified {
		return newNames(account.Prefix, account.Username, "")
	}
	return newNames(account.Prefix, account.Username, account.Email)
}

// inviteeOf returns the names that an Invite's maker has chosen.
func inviteeOf(invite *v1alpha1.Invite) names {
	return newNames(invite.Spec.Prefix, invite.Spec.Username, invite.Spec.Email)
}

func (n names) subjects() []v1alpha1.Subject {
	return []v1alpha1.Subject{{User: v1alpha1.Identifier(n.user)}, {Email: v1alpha1.Identifier(n.email)}}
}

// include reports whether a subject is one of the names.
func (n names) include(subject v1alpha1.Subject) bool {
	return n.user != "" && fold.Case(string(subject.User)) == n.user || n.email != "" && fold.Case(string(subject.Email)) == n.email
}
