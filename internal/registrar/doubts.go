package registrar

import (
	"slices"
	"strings"
	"sync"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
)

// doubts knows the mistakes that can make something only seem to be gone. A loss that one of them may explain holds a
// credential up. Any other loss is written down, whatever else is wrong. Each function works only when first called.
type doubts struct {
	hiddenAccount, hiddenPermit func() bool
	// faultyAccounts and faultyIssuers are about the Gate's own entries.
	faultyAccounts func() bool
	faultyIssuers  func() []v1alpha1.Issuer
}

func (r *Registrar) newDoubts() doubts {
	spec := &r.Gate.Spec
	mayHide := func(kind string) func() bool {
		return sync.OnceValue(func() bool { return r.MayHide != nil && r.MayHide(kind) })
	}
	return doubts{
		hiddenAccount:  mayHide(v1alpha1.KindAccount),
		hiddenPermit:   mayHide(v1alpha1.KindPermit),
		faultyAccounts: sync.OnceValue(func() bool { return spec.Accounts != nil && r.hasMistakeAt(string(spec.Accounts.Prefix)) }),
		faultyIssuers: sync.OnceValue(func() []v1alpha1.Issuer {
			return slices.DeleteFunc(slices.Clone(spec.Identity.Issuers), func(issuer v1alpha1.Issuer) bool { return !r.hasMistakeAt(issuer.Prefix) })
		}),
	}
}

// hasMistakeAt reports whether the Gate's issuer or accounts with a prefix have a mistake. Sharing the prefix is one.
func (r *Registrar) hasMistakeAt(prefix string) bool {
	part := &v1alpha1.Gate{ObjectMeta: r.Gate.ObjectMeta}
	for _, issuer := range r.Gate.Spec.Identity.Issuers {
		if strings.EqualFold(issuer.Prefix, prefix) {
			part.Spec.Identity.Issuers = append(part.Spec.Identity.Issuers, issuer)
		}
	}
	if accounts := r.Gate.Spec.Accounts; accounts != nil && strings.EqualFold(string(accounts.Prefix), prefix) {
		part.Spec.Accounts = accounts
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
	common := 0
	for common < min(len(rests.User), len(rests.Issuer)) && rests.User[common] == rests.Issuer[common] {
		common++
	}
	return rests.User[:strings.LastIndexByte(rests.User[:common], ':')+1]
}
