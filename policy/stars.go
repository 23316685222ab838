package policy

import (
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// warnOfStars warns of each * in a subject or in a Revocation's user, where its author may take it for a wildcard. It passes over names that
// Pinfold copied from a credential, because those are real and nobody can edit them.
func (ns *namespace) warnOfStars() {
	const (
		orEveryone = "name a group, or write the group " + v1alpha1.GroupAuthenticated + " for everyone who is signed in"
		orGroup    = "name each person, or a group"
		orOwners   = "list each of the owner's groups"
	)
	for _, grant := range ns.objects.PathGrants {
		warnOfStarsIn(ns.report.spec(v1alpha1.KindPathGrant, grant.Name), "subjects", grant.Spec.Subjects, orEveryone)
	}
	for _, permit := range ns.objects.Permits {
		warnOfStarsIn(ns.report.spec(v1alpha1.KindPermit, permit.Name), "subjects", permit.Spec.Subjects, orEveryone)
	}
	for _, share := range ns.objects.Shares {
		spec := ns.report.spec(v1alpha1.KindShare, share.Name)
		// Revoking is how the giver of a Share takes a mistake back, and the object stays for a while.
		if !share.Spec.Revoked {
			warnOfStarsIn(spec, "subjects", share.Spec.Subjects, orGroup)
		}
		if madeAtGate(share) == "" {
			warnOfStarsIn(spec, "ownerSubjects", share.Spec.OwnerSubjects, orOwners)
		}
	}
	for _, token := range ns.objects.APITokens {
		if madeAtGate(token) == "" {
			warnOfStarsIn(ns.report.spec(v1alpha1.KindAPIToken, token.Name), "ownerSubjects", token.Spec.OwnerSubjects, orOwners)
		}
	}
	for _, revocation := range ns.objects.Revocations {
		if user := string(revocation.Spec.User); strings.Contains(user, "*") && !writtenByPinfold(revocation) {
			ns.report.spec(v1alpha1.KindRevocation, revocation.Name).child("user").warn(user, noWildcard, "write a Revocation for each user")
		}
	}
}

const noWildcard = "* is no wildcard, so this matches only that very name: %s"

func warnOfStarsIn(spec field, list string, subjects []v1alpha1.Subject, advice string) {
	for i, subject := range subjects {
		warn := func(key string, name v1alpha1.Identifier) {
			if strings.Contains(string(name), "*") {
				spec.child(list).index(i).child(key).warn(string(name), noWildcard, advice)
			}
		}
		if strings.HasPrefix(string(subject.Email), "@") {
			spec.child(list).index(i).child("email").warn(string(subject.Email), "a domain matches no address: %s", advice)
		}
		warn("user", subject.User)
		warn("email", subject.Email)
		warn("group", subject.Group)
	}
}
