package policy

import (
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

// endOfTime is the cut-off of a Revocation that does not say what it revokes: the last second of 9999.
const endOfTime = 253402300799

// checkRevocations combines each user's Revocations. One with a mistake applies as far as it can be
// read; if that leaves neither a cut-off nor disabled, it signs the user out until it is fixed.
func (ns *namespace) checkRevocations() {
	ns.revocations = map[string]bundle.Revocation{}
	for _, object := range ns.objects.Revocations {
		at := ns.report.spec(v1alpha1.KindRevocation, object.Name)
		user := string(object.Spec.User)
		checkName(at.child("user"), user, "")
		revocation := bundle.Revocation{CutOff: unix(object.Spec.IssuedBefore), Disabled: object.Spec.Disabled}
		if revocation == (bundle.Revocation{}) {
			at.invalid("", "set issuedBefore to the cut-off, or disabled to true; until then every sign-in of the user is refused")
			revocation.CutOff = endOfTime
		}
		if object.Spec.IncludeAPITokens {
			revocation.TokenCutOff = revocation.CutOff
		}
		for _, id := range []string{user, strings.TrimSpace(user)} {
			if id != "" {
				ns.revocations[id] = ns.revocations[id].Merge(revocation)
			}
		}
	}
}
