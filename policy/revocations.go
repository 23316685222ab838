package policy

import (
	"slices"
	"strings"
	"unicode"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
)

// endOfTime is the last second of the year 9999. It is the cut-off for an invalid Revocation that does not say what to revoke.
const endOfTime = 253402300799

type checkedRevocation struct {
	users      []string
	revocation bundle.Revocation
	pauses     bool
	// gates are the Gates at which disabled and pauseAPITokens take effect. The cut-off, issuedBefore, takes effect at every Gate.
	gates gateList
}

// checkRevocations checks each Revocation. An invalid Revocation still applies, as far as it can be read. If an invalid one sets neither
// issuedBefore nor disabled, every sign-in of the user is refused until the Revocation is fixed.
func (ns *namespace) checkRevocations() {
	for _, object := range ns.objects.Revocations {
		at := ns.report.spec(v1alpha1.KindRevocation, object.Name)
		users := revokedUsers(at.child("user"), object)
		revocation := bundle.Revocation{CutOff: stored.Seconds(object.Spec.IssuedBefore), Disabled: object.Spec.Disabled}
		if revocation == (bundle.Revocation{}) && (!object.Spec.PauseAPITokens || !at.objectValid()) {
			at.invalid("", "set issuedBefore to the cut-off, or disabled to true; until then every sign-in of the user is refused")
			revocation.CutOff = endOfTime
		}
		if object.Spec.IncludeAPITokens {
			revocation.TokenCutOff = revocation.CutOff
		}
		checked := checkedRevocation{users: users, revocation: revocation, pauses: object.Spec.PauseAPITokens}
		if gates := object.Spec.Gates; gates != nil && at.objectValid() {
			checked.gates = *gates
			ns.checkGateList(at.child("gates"), checked.gates)
		}
		ns.revocations = append(ns.revocations, checked)
	}
}

// revokedUsers returns the user IDs that a Revocation applies to. An ID with spaces around it is a different user from the trimmed ID.
// Pinfold writes IDs exactly, but a person may have added a space by accident, so a hand-written Revocation applies to both IDs.
func revokedUsers(at field, object *v1alpha1.Revocation) []string {
	user := string(object.Spec.User)
	trimmed := strings.TrimSpace(user)
	switch {
	case user == trimmed || strings.HasPrefix(user, systemPrefix) || strings.ContainsFunc(user, unicode.IsControl):
		checkName(at, user, "")
	case writtenByPinfold(object):
		return []string{user}
	default:
		at.warn(user, "has a stray space, so it applies to %q too: remove that, unless the user's ID has it", trimmed)
	}
	return slices.DeleteFunc(slices.Compact([]string{user, trimmed}), func(id string) bool { return id == "" })
}

func writtenByPinfold(object *v1alpha1.Revocation) bool {
	return madeAtGate(object) != "" || object.Labels[v1alpha1.LabelManagedBy] == v1alpha1.ManagedByOperator
}

// revocationIndex merges each user's Revocations into one entry, as they apply at a Gate.
func (ns *namespace) revocationIndex(gate string) map[string]bundle.Revocation {
	index := map[string]bundle.Revocation{}
	for _, checked := range ns.revocations {
		revocation := checked.revocation
		revocation.Disabled = revocation.Disabled && checked.gates.includes(gate)
		for _, user := range checked.users {
			if revocation != (bundle.Revocation{}) {
				index[user] = index[user].Merge(revocation)
			}
		}
	}
	return index
}

// pausedUsers returns the IDs of the users whose API tokens are paused at a Gate.
func (ns *namespace) pausedUsers(gate string) map[string]bool {
	paused := map[string]bool{}
	for _, checked := range ns.revocations {
		if checked.pauses && checked.gates.includes(gate) {
			for _, user := range checked.users {
				paused[user] = true
			}
		}
	}
	return paused
}
