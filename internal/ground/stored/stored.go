// Package stored finds the ground of an APIToken, Share or Invite, and checks that ground against the Gate and the Accounts. The compiler
// leaves out a credential that has lost its ground, and the registrar makes the loss permanent.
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

// AnnotationRehashed marks an Account whose hash was replaced by a stronger hash of the same password. Its value is the old hash's stamp,
// a space, and the new hash's stamp.
const AnnotationRehashed = "pinfold.dev/rehashed"

// AnnotationChosen holds the stamp of the password that an Account's user last chose on the web, in place of an earlier one.
const AnnotationChosen = "pinfold.dev/chosen"

// IsReplacedOnWeb reports whether the registrar wrote an Account's present hash over another, for a new password or as a rehash.
func IsReplacedOnWeb(account *v1alpha1.Account) bool {
	stamp := password.Stamp(account.Spec.PasswordHash)
	return account.Annotations[AnnotationChosen] == stamp || strings.HasSuffix(account.Annotations[AnnotationRehashed], " "+stamp)
}

// Judge decides whether grounds are still valid at one Gate.
type Judge struct {
	gate *v1alpha1.GateSpec
	// prefixes are the user ID prefixes of every Gate in the namespace, in lower case.
	prefixes []string
	// accounts is indexed by user ID. Two Accounts for one user are a policy mistake.
	accounts map[string][]*v1alpha1.Account
}

// NewJudge returns a Judge for a Gate. It needs the Prefixes of the namespace, and all its Accounts, including invalid Accounts.
func NewJudge(gate *v1alpha1.GateSpec, prefixes []string, accounts []*v1alpha1.Account) *Judge {
	j := &Judge{gate: gate, prefixes: prefixes, accounts: make(map[string][]*v1alpha1.Account, len(accounts))}
	for _, account := range accounts {
		user := account.Spec.UserID()
		j.accounts[user] = append(j.accounts[user], account)
	}
	return j
}

// Prefixes returns the prefixes of the Gates' issuers and accounts, in lower case. It leaves out a prefix that lacks its final colon.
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

// IssuerIdentity returns a key that tells apart issuers with the same prefix: the issuer's iss or, without an iss, its HMAC Secret entry.
// The key is empty if the issuer has neither, and such an issuer does not claim its prefix.
func IssuerIdentity(issuer *v1alpha1.Issuer) string {
	if ref := issuer.HMACSecretRef; issuer.Issuer == "" && ref != nil {
		return fmt.Sprintf("Secret %s/%s", ref.Name, ref.Key)
	}
	return issuer.Issuer
}

// AccountsOf returns the Accounts that have the user ID. More than one is a policy mistake.
func (j *Judge) AccountsOf(user string) []*v1alpha1.Account { return j.accounts[user] }

// HasAccount reports whether the user has an Account, whatever the letter case of the username in the user ID.
func (j *Judge) HasAccount(user string) bool {
	username := strings.LastIndexByte(user, ':') + 1
	return j.accounts[user[:username]+strings.ToLower(user[username:])] != nil
}

// Ground returns the ground of an APIToken, a Share or an Invite. For any other object it returns the zero Ground.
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

// presentIssuer returns the ID of the user's current issuer. If the Gate has no such issuer, the result is an ID that it does not list.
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

// idOf returns an issuer's ID, in the form that the sidecar uses.
func idOf(issuer *v1alpha1.Issuer) string { return issuer.Prefix + issuer.Issuer }

// Verdict judges a Ground. A mistake in the Gate or an Account does not end a Ground: it only keeps the compiler from using that part.
func (j *Judge) Verdict(g ground.Ground) ground.Verdict {
	facts := ground.Facts{Listed: j.lists(g)}
	for _, account := range j.accounts[g.User] {
		facts.PasswordChangedAt = max(facts.PasswordChangedAt, Seconds(account.Spec.PasswordChangedAt))
		if _, err := password.Parse(account.Spec.PasswordHash); err != nil {
			// The hash is malformed, but may be meant for the same password, so the Ground's own stamp counts as current.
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

// Seconds returns t in Unix seconds, or zero for nil. Any other result is at least 1, so that 1970 and earlier do not mean "never".
func Seconds(t *metav1.Time) int64 {
	if t == nil {
		return 0
	}
	return max(t.Unix(), 1)
}
