package registrar

import (
	"slices"
	"strings"
	"sync"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/ground/stored"
)

// doubts finds the policy mistakes that can make an issuer, Account or Permit look deleted. A loss that such a mistake may explain only
// suspends a credential. Any other loss is made permanent, whatever else is wrong. Each function is evaluated lazily, once.
type doubts struct {
	hiddenAccount, hiddenPermit func() bool
	// faultyAccounts reports whether the Gate's accounts setting has a mistake. faultyIssuers returns the Gate's issuers that have one.
	faultyAccounts func() bool
	faultyIssuers  func() []v1alpha1.Issuer
}

// newDoubts returns the doubts about the Registrar's Gate. gates are all the Gates of the namespace.
func (r *Registrar) newDoubts(gates []*v1alpha1.Gate) doubts {
	spec := &r.Gate.Spec
	isFaulty := func(prefix string) bool { return isContested(gates, prefix) || r.hasMistakeAt(prefix) }
	mayHide := func(kind string) func() bool {
		return sync.OnceValue(func() bool { return r.MayHide != nil && r.MayHide(kind) })
	}
	return doubts{
		hiddenAccount:  mayHide(v1alpha1.KindAccount),
		hiddenPermit:   mayHide(v1alpha1.KindPermit),
		faultyAccounts: sync.OnceValue(func() bool { return spec.Accounts != nil && isFaulty(string(spec.Accounts.Prefix)) }),
		faultyIssuers: sync.OnceValue(func() []v1alpha1.Issuer {
			return slices.DeleteFunc(slices.Clone(spec.Identity.Issuers), func(issuer v1alpha1.Issuer) bool { return !isFaulty(issuer.Prefix) })
		}),
	}
}

// issuersAt returns the issuers of the given Gates that have the given prefix, in any letter case.
func issuersAt(prefix string, gates ...*v1alpha1.Gate) (issuers []v1alpha1.Issuer) {
	for _, gate := range gates {
		for _, issuer := range gate.Spec.Identity.Issuers {
			if strings.EqualFold(issuer.Prefix, prefix) {
				issuers = append(issuers, issuer)
			}
		}
	}
	return issuers
}

func hasAccountsAt(prefix string, gate *v1alpha1.Gate) bool {
	return gate.Spec.Accounts != nil && strings.EqualFold(string(gate.Spec.Accounts.Prefix), prefix)
}

// isContested reports whether the Gates give the same prefix to two different issuers, or to both an issuer and accounts.
func isContested(gates []*v1alpha1.Gate, prefix string) bool {
	claimants := map[string]bool{}
	for _, issuer := range issuersAt(prefix, gates...) {
		if identity := stored.IssuerIdentity(&issuer); identity != "" {
			claimants[identity] = true
		}
	}
	hasAccounts := func(gate *v1alpha1.Gate) bool { return hasAccountsAt(prefix, gate) }
	return len(claimants) > 1 || len(claimants) == 1 && slices.ContainsFunc(gates, hasAccounts)
}

// hasMistakeAt reports whether the Gate's issuer or accounts setting with the given prefix is invalid when checked alone.
func (r *Registrar) hasMistakeAt(prefix string) bool {
	part := &v1alpha1.Gate{ObjectMeta: r.Gate.ObjectMeta}
	part.Spec.Identity.Issuers = issuersAt(prefix, r.Gate)
	if hasAccountsAt(prefix, r.Gate) {
		part.Spec.Accounts = r.Gate.Spec.Accounts
	}
	return r.Check(part) != nil
}

// coverIssuer reports whether a faulty entry of the Gate may be meant as the Ground's issuer. A single typo leaves either the entry's
// issuer name or its prefix intact, so a match on either counts.
func (d doubts) coverIssuer(rests ground.Ground) bool {
	if ground.IsAccount(rests.Issuer) {
		return d.faultyAccounts()
	}
	prefix := prefixOf(rests)
	return rests.FromIssuer && slices.ContainsFunc(d.faultyIssuers(), func(issuer v1alpha1.Issuer) bool {
		return issuer.Prefix == prefix || prefix+issuer.Issuer == rests.Issuer
	})
}

// prefixOf returns the prefix of a Ground's issuer, which it finds as the common start of the issuer's ID and the user's ID.
func prefixOf(rests ground.Ground) string {
	// The user ID may hold a URL that starts like the issuer's URL, and the scheme must not be taken for part of the prefix.
	user, _, _ := strings.Cut(rests.User, "://")
	common := 0
	for common < min(len(user), len(rests.Issuer)) && user[common] == rests.Issuer[common] {
		common++
	}
	return prefixIn(user[:common])
}

// prefixIn returns the start of a name, up to and including its last colon.
func prefixIn(name string) string {
	return name[:strings.LastIndexByte(name, ':')+1]
}
