// Package stored reads the ground of a credential that is an object, and judges it by the other objects. The
// compiler leaves out what has lost its ground, and the registrar sees to it that this lasts.
package stored

import (
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/password"
)

// AnnotationRehashed is on an Account whose hash has been replaced by a stronger one of the same password. It
// holds the stamps of the old and of the new, with a space between.
const AnnotationRehashed = "pinfold.dev/rehashed"

// Judge judges at one Gate.
type Judge struct {
	gate *v1alpha1.GateSpec
	// prefixes are those of every Gate in the namespace, in lower case.
	prefixes []string
	// accounts is indexed by user ID. Two for one user are a mistake.
	accounts map[string][]*v1alpha1.Account
}

// NewJudge takes the Prefixes of the Gate's namespace, and its Accounts, with those that have a mistake.
func NewJudge(gate *v1alpha1.GateSpec, prefixes []string, accounts []*v1alpha1.Account) *Judge {
	j := &Judge{gate: gate, prefixes: prefixes, accounts: make(map[string][]*v1alpha1.Account, len(accounts))}
	for _, account := range accounts {
		user := account.Spec.UserID()
		j.accounts[user] = append(j.accounts[user], account)
	}
	return j
}

// Prefixes returns those of the issuers and accounts of some Gates, in lower case. It leaves out one that lacks its colon.
func Prefixes(gates []*v1alpha1.Gate) (prefixes []string) {
	for _, gate := range gates {
		for i := range gate.Spec.Identity.Issuers {
			prefixes = append(prefixes, strings.ToLower(gate.Spec.Identity.Issuers[i].Prefix))
		}
		if accounts := gate.Spec.Accounts; accounts != nil {
			prefixes = append(prefixes, strings.ToLower(string(accounts.Prefix)))
		}
	}
	return slices.DeleteFunc(prefixes, func(prefix string) bool { return prefix != "" && !strings.HasSuffix(prefix, ":") })
}

// IssuerIdentity tells apart the issuers that claim a prefix: by iss, or by the Secret entry for one that has none. It is
// empty for an entry with neither, which claims nothing.
func IssuerIdentity(issuer *v1alpha1.Issuer) string {
	if ref := issuer.HMACSecretRef; issuer.Issuer == "" && ref != nil {
		return fmt.Sprintf("Secret %s/%s", ref.Name, ref.Key)
	}
	return issuer.Issuer
}

// AccountsOf returns those by which a user is judged. More than one is a mistake.
func (j *Judge) AccountsOf(user string) []*v1alpha1.Account { return j.accounts[user] }

// HasAccount reports whether a user has one, under any letter case of their username.
func (j *Judge) HasAccount(user string) bool {
	username := strings.LastIndexByte(user, ':') + 1
	return j.accounts[user[:username]+strings.ToLower(user[username:])] != nil
}

// Ground returns that of an APIToken, a Share or an Invite. Any other object rests on nothing.
func (j *Judge) Ground(object metav1.Object) ground.Ground {
	switch object := object.(type) {
	case *v1alpha1.APIToken:
		return j.groundOf(object, object.Spec.Owner, object.Spec.OwnerIssuer, object.Spec.IssuedAt)
	case *v1alpha1.Share:
		return j.groundOf(object, object.Spec.Owner, object.Spec.OwnerIssuer, object.Spec.IssuedAt)
	case *v1alpha1.Invite:
		maker := object.Annotations[v1alpha1.AnnotationRequestedBy]
		if maker == ground.DaemonUser {
			return ground.Ground{User: maker, MadeAt: Seconds(&object.CreationTimestamp)}
		}
		return j.groundOf(object, v1alpha1.Identifier(maker), object.Spec.MakerIssuer, &object.CreationTimestamp)
	}
	return ground.Ground{}
}

func (j *Judge) groundOf(object metav1.Object, owner v1alpha1.Identifier, issuer *v1alpha1.IssuerID, madeAt *metav1.Time) ground.Ground {
	g := ground.Ground{User: string(owner), MadeAt: Seconds(madeAt)}
	switch {
	case issuer != nil:
		g.FromIssuer = true
		g.Issuer = string(*issuer)
	case object.GetLabels()[v1alpha1.LabelMadeBy] != "":
		// Earlier releases did not record the issuer.
		g.FromIssuer = true
		g.Issuer = j.presentIssuer(g.User)
	}
	return g
}

// presentIssuer returns the issuer that speaks for a user now. If the Gate has none, it returns one that is not listed.
func (j *Judge) presentIssuer(user string) string {
	var prefix, stamp string
	for _, account := range j.accounts[user] {
		prefix = strings.ToLower(string(account.Spec.Prefix))
		stamp = password.Stamp(account.Spec.PasswordHash)
	}
	for _, other := range j.prefixes {
		if len(other) > len(prefix) && strings.HasPrefix(strings.ToLower(user), other) {
			prefix = other
		}
	}
	for i := range j.gate.Identity.Issuers {
		if issuer := &j.gate.Identity.Issuers[i]; strings.EqualFold(issuer.Prefix, prefix) {
			return idOf(issuer)
		}
	}
	return ground.AccountIssuer(user, stamp)
}

// idOf spells an issuer as the sidecar does.
func idOf(issuer *v1alpha1.Issuer) string { return issuer.Prefix + issuer.Issuer }

// Verdict judges a Ground. A mistake in the Gate or an Account ends nothing: it only keeps the compiler from using them.
func (j *Judge) Verdict(g ground.Ground) ground.Verdict {
	facts := ground.Facts{Listed: j.lists(g)}
	for _, account := range j.accounts[g.User] {
		facts.PasswordChangedAt = max(facts.PasswordChangedAt, Seconds(account.Spec.PasswordChangedAt))
		if _, err := password.Parse(account.Spec.PasswordHash); err != nil {
			// The hash may still be meant for the same password.
			facts.Stamps = append(facts.Stamps, ground.StampOf(g.Issuer))
		}
		stamp := password.Stamp(account.Spec.PasswordHash)
		facts.Stamps = append(facts.Stamps, stamp)
		if weaker, isRehashed := strings.CutSuffix(account.Annotations[AnnotationRehashed], " "+stamp); isRehashed {
			facts.Stamps = append(facts.Stamps, weaker)
		}
	}
	return g.Judge(facts)
}

func (j *Judge) lists(g ground.Ground) bool {
	if !ground.IsAccount(g.Issuer) {
		return slices.ContainsFunc(j.gate.Identity.Issuers, func(issuer v1alpha1.Issuer) bool {
			return idOf(&issuer) == g.Issuer && !ground.IsForeign(g.User, issuer.Prefix, j.prefixes)
		})
	}
	if j.gate.Accounts == nil {
		return false
	}
	username, hasPrefix := strings.CutPrefix(g.User, string(j.gate.Accounts.Prefix))
	return hasPrefix && !strings.Contains(username, ":")
}

// Seconds returns a time in seconds since the Unix epoch. It is zero only for a time that is left out, so that 1970
// and before do not mean "never".
func Seconds(t *metav1.Time) int64 {
	if t == nil {
		return 0
	}
	return max(t.Unix(), 1)
}
