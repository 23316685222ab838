package policy

import (
	"strings"
	"unicode"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/policy/bundle"
)

const (
	systemPrefix = "system:"
	daemonUser   = ground.DaemonUser
	keeperRole   = v1alpha1.RoleKeeper
)

// subjectKeys checks a list of subjects, and returns their sorted keys, such as "group:staff".
func subjectKeys(at field, subjects []v1alpha1.Subject) []string {
	if len(subjects) == 0 {
		at.invalid("", "is empty: list at least one user, email or group")
	}
	keys := make([]string, len(subjects))
	for i, subject := range subjects {
		keys[i] = subjectKey(at.index(i), subject)
	}
	return sortedStrings(keys)
}

func subjectKey(at field, subject v1alpha1.Subject) string {
	user := string(subject.User)
	email := string(subject.Email)
	group := string(subject.Group)
	switch {
	case user != "" && email+group == "":
		checkName(at.child("user"), user, daemonUser)
		return bundle.UserKey(user)
	case email != "" && user+group == "":
		checkName(at.child("email"), email, "")
		return bundle.EmailKey(email)
	case group != "" && user+email == "":
		checkName(at.child("group"), group, v1alpha1.GroupAuthenticated)
		return bundle.GroupKey(group)
	}
	at.invalid("", "set exactly one of user, email and group")
	return ""
}

// checkName reports a name, such as a user ID or group, that no credential could carry. A name may begin with "system:" only if it equals allowed.
func checkName(at field, name, allowed string) {
	switch {
	case name == "":
		at.invalid("", "is empty: write a name")
	case strings.TrimSpace(name) != name || strings.ContainsFunc(name, unicode.IsControl):
		at.invalid(name, "has a stray space or a control character: remove it")
	case strings.HasPrefix(name, systemPrefix) && name != allowed:
		at.invalid(name, "no issuer can assert a system: name; the only ones are the group %s and the user %s",
			v1alpha1.GroupAuthenticated, daemonUser)
	}
}
