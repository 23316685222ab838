package policy

import (
	"strings"
	"unicode"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

// endOfTime is the cut-off of a Revocation that does not say what it revokes: the last second of 9999.
const endOfTime = 253402300799

type checkedRevocation struct {
	user       string
	revocation bundle.Revocation
	pauses     bool
	// gates are where it disables and pauses.
	gates gateList
}

// checkRevocations reads each Revocation. One with a mistake applies as far as it can be
// read; if that leaves neither a cut-off nor disabled, it signs the user out until it is fixed.
func (ns *namespace) checkRevocations() {
	for _, object := range ns.objects.Revocations {
		at := ns.report.spec(v1alpha1.KindRevocation, object.Name)
		user := checkRevokedUser(at.child("user"), string(object.Spec.User))
		revocation := bundle.Revocation{CutOff: unix(object.Spec.IssuedBefore), Disabled: object.Spec.Disabled}
		if revocation == (bundle.Revocation{}) && (!object.Spec.PauseAPITokens || !at.objectValid()) {
			at.invalid("", "set issuedBefore to the cut-off, or disabled to true; until then every sign-in of the user is refused")
			revocation.CutOff = endOfTime
		}
		if object.Spec.IncludeAPITokens {
			revocation.TokenCutOff = revocation.CutOff
		}
		checked := checkedRevocation{user: user, revocation: revocation, pauses: object.Spec.PauseAPITokens}
		if gates := object.Spec.Gates; gates != nil && at.objectValid() {
			checked.gates = *gates
			ns.checkGateList(at.child("gates"), checked.gates)
		}
		ns.revocations = append(ns.revocations, checked)
	}
}

// checkRevokedUser returns whom a Revocation is for. An issuer may assert an ID with spaces around it, and that is
// another user than the one without. No ID has a control character, so a line break around one is only a slip.
func checkRevokedUser(at field, user string) string {
	trimmed := strings.TrimSpace(user)
	switch {
	case strings.ContainsFunc(user, unicode.IsControl):
		checkName(at, user, "")
		return trimmed
	case user == trimmed || strings.HasPrefix(user, systemPrefix):
		checkName(at, user, "")
	default:
		at.warn(user, "has a stray space, unless the user's ID has it too: it does not apply to %q", trimmed)
	}
	return user
}

// revocationIndex combines each user's Revocations.
func (ns *namespace) revocationIndex(gate string) map[string]bundle.Revocation {
	index := map[string]bundle.Revocation{}
	for _, checked := range ns.revocations {
		revocation := checked.revocation
		revocation.Disabled = revocation.Disabled && checked.gates.includes(gate)
		if checked.user != "" && revocation != (bundle.Revocation{}) {
			index[checked.user] = index[checked.user].Merge(revocation)
		}
	}
	return index
}

// pausedUsers returns those whose API tokens are paused at a Gate.
func (ns *namespace) pausedUsers(gate string) map[string]bool {
	paused := map[string]bool{}
	for _, checked := range ns.revocations {
		if checked.pauses && checked.gates.includes(gate) {
			paused[checked.user] = true
		}
	}
	return paused
}
