package explain

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/policy"
)

// Users finds people among the objects of a namespace.
type Users struct {
	objects *policy.Objects
	// named holds each user ID that an object names. acting holds those with an Account, a token or a Share of their own.
	named, acting map[string]bool
}

// NewUsers indexes the user IDs that objects name.
func NewUsers(objects *policy.Objects) *Users {
	u := &Users{objects: objects, named: map[string]bool{}, acting: map[string]bool{}}
	var subjects []v1alpha1.Subject
	for _, account := range objects.Accounts {
		u.acting[account.Spec.UserID()] = true
	}
	for _, token := range objects.APITokens {
		u.acting[string(token.Spec.Owner)] = true
	}
	for _, share := range objects.Shares {
		u.acting[string(share.Spec.Owner)] = true
		subjects = append(subjects, share.Spec.Subjects...)
	}
	for _, grant := range objects.PathGrants {
		subjects = append(subjects, grant.Spec.Subjects...)
	}
	for _, permit := range objects.Permits {
		subjects = append(subjects, permit.Spec.Subjects...)
	}
	for _, subject := range subjects {
		u.named[string(subject.User)] = true
	}
	for _, revocation := range objects.Revocations {
		u.named[string(revocation.Spec.User)] = true
		u.named[strings.TrimSpace(string(revocation.Spec.User))] = true
	}
	maps.Copy(u.named, u.acting)
	delete(u.named, "")
	return u
}

// IsNamed reports whether any object names a user ID.
func (u *Users) IsNamed(id string) bool { return u.named[id] }

// IsInUse reports whether a user ID has an Account, a token, a Share or a Revocation. Being given something is not enough, because a giver can
// type any name.
func (u *Users) IsInUse(id string) bool {
	isTheirs := func(revocation *v1alpha1.Revocation) bool { return string(revocation.Spec.User) == id }
	return u.acting[id] || slices.ContainsFunc(u.objects.Revocations, isTheirs)
}

// MayAct reports whether anyone could call with a user ID: it has an Account, a token or a Share, or an issuer could give it.
func (u *Users) MayAct(id string) bool {
	prefixes := stored.Prefixes(u.objects.Gates)
	couldGive := func(issuer v1alpha1.Issuer) bool {
		return strings.HasPrefix(id, issuer.Prefix) && id != issuer.Prefix && !ground.IsForeign(id, issuer.Prefix, prefixes)
	}
	hasIssuer := func(gate *v1alpha1.Gate) bool { return slices.ContainsFunc(gate.Spec.Identity.Issuers, couldGive) }
	return u.acting[id] || slices.ContainsFunc(u.objects.Gates, hasIssuer)
}

// Account returns the Account of a user ID, or nil.
func (u *Users) Account(id string) *v1alpha1.Account {
	for _, account := range u.objects.Accounts {
		if account.Spec.UserID() == id {
			return account
		}
	}
	return nil
}

// AccountID returns the user ID that a name has if it is an Account's, which is trimmed and lower-cased. It returns "" for a name that is not
// under the accounts' prefix of any Gate.
func (u *Users) AccountID(typed string) string {
	typed = strings.ToLower(strings.TrimSpace(typed))
	prefixes := stored.Prefixes(u.objects.Gates)
	for _, prefix := range u.accountPrefixes() {
		name, hasPrefix := strings.CutPrefix(typed, strings.ToLower(prefix))
		if hasPrefix && !ground.IsForeign(typed, prefix, prefixes) {
			return prefix + strings.TrimSpace(name)
		}
	}
	return ""
}

func (u *Users) accountPrefixes() (prefixes []string) {
	for _, gate := range u.objects.Gates {
		if accounts := gate.Spec.Accounts; accounts != nil {
			prefixes = append(prefixes, string(accounts.Prefix))
		}
	}
	return prefixes
}

// ID returns the user ID that a typed name stands for. A name that no Account has stays as typed if an object spells it so, such as a
// Revocation that is to be removed.
func (u *Users) ID(typed string) string {
	id := u.AccountID(typed)
	if u.Account(id) == nil && u.named[typed] {
		return typed
	}
	return cmp.Or(id, typed)
}

// WithEmail returns the user IDs of the Accounts that have an email, which may be written with the accounts' prefix.
func (u *Users) WithEmail(email string) (ids []string) {
	email = strings.TrimSpace(email)
	for _, account := range u.objects.Accounts {
		own := string(account.Spec.Email)
		if own != "" && (strings.EqualFold(email, own) || strings.EqualFold(email, string(account.Spec.Prefix)+own)) {
			ids = append(ids, account.Spec.UserID())
		}
	}
	slices.Sort(ids)
	return ids
}

// Suggest asks whether a near name was meant, such as the same name under a prefix. It returns otherwise if no name is near.
func (u *Users) Suggest(id, otherwise string) string {
	known := slices.DeleteFunc(slices.Sorted(maps.Keys(u.named)), func(other string) bool { return other == id })
	for _, other := range known {
		if strings.HasSuffix(strings.ToLower(other), ":"+strings.ToLower(strings.TrimSpace(id))) {
			return fmt.Sprintf("did you mean %q?", other)
		}
	}
	for _, prefix := range u.accountPrefixes() {
		otherwise = suggest.Nearest(prefix+id, slices.Values(known), otherwise)
	}
	return suggest.Nearest(id, slices.Values(known), otherwise)
}
