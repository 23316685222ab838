package registrar

import (
	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
)

// names are the user ID and email under which objects can give an Account access. Each is empty, or prefixed and case-folded.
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

// namesOf returns an Account's names. It leaves out an unverified email, because such an email matches no subject.
func namesOf(account *v1alpha1.AccountSpec) names {
	if account.EmailUnverified {
		return newNames(account.Prefix, account.Username, "")
	}
	return newNames(account.Prefix, account.Username, account.Email)
}

// inviteeOf returns the user ID and email that an Invite fixes for the new Account.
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
