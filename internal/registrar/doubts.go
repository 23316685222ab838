package registrar

import (
	"slices"
	"strings"
	"sync"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/ground/stored"
)

// doubts knows the mistakes that can make something only seem to be gone. A loss that one of them may explain holds a
// credential up. Any other loss is written down, whatever else is wrong. Each function works only when first called.
type doubts struct {
	hiddenAccount, hiddenPermit func() bool
	// faultyAccounts and faultyIssuers are about the Gate's own entries.
	faultyAccounts func() bool
	faultyIssuers  func() []v1alpha1.Issuer
}

// newDoubts takes the Gates of the namespace.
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

// issuersAt returns the issuers of some Gates that have a prefix.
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

// isContested reports whether some Gates give a prefix to two issuers, or to an issuer and to accounts.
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

// hasMistakeAt reports whether the Gate's issuer or accounts with a prefix have a mistake of their own.
func (r *Registrar) hasMistakeAt(prefix string) bool {
	part := &v1alpha1.Gate{ObjectMeta: r.Gate.ObjectMeta}
	part.Spec.Identity.Issuers = issuersAt(prefix, r.Gate)
	if hasAccountsAt(prefix, r.Gate) {
		part.Spec.Accounts = r.Gate.Spec.Accounts
	}
	return r.Check(part) != nil
}

// coverIssuer reports whether an entry of the Gate that has a mistake may be meant for a Ground's issuer. One slip leaves
// such an entry either the issuer's name or its prefix.
func (d doubts) coverIssuer(rests ground.Ground) bool {
	if ground.IsAccount(rests.Issuer) {
		return d.faultyAccounts()
	}
	prefix := prefixOf(rests)
	return rests.FromIssuer && slices.ContainsFunc(d.faultyIssuers(), func(issuer v1alpha1.Issuer) bool {
		return issuer.Prefix == prefix || prefix+issuer.Issuer == rests.Issuer
	})
}

// prefixOf returns the prefix of a Ground's issuer, with which both its ID and its user's begin.
func prefixOf(rests ground.Ground) string {
	// A subject may be a URL, as its issuer's name is.
	user, _, _ := strings.Cut(rests.User, "://")
	common := 0
	for common < min(len(user), len(rests.Issuer)) && user[common] == rests.Issuer[common] {
		common++
	}
	return prefixIn(user[:common])
}

// prefixIn returns a name up to its last colon.
func prefixIn(name string) string {
	return name[:strings.LastIndexByte(name, ':')+1]
}
