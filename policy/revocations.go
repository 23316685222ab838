package policy

import (
	"slices"
	"strings"
	"unicode"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
)

// endOfTime is the cut-off of a Revocation that does not say what it revokes: the last second of 9999.
const endOfTime = 253402300799

type checkedRevocation struct {
	users      []string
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

// revokedUsers returns whom a Revocation is for. An issuer may assert an ID with spaces around it, and that is another
// user than the one without. Pinfold writes an ID as it is. A person may have slipped, so theirs applies to both.
func revokedUsers(at field, object *v1alpha1.Revocation) []string {
	user := string(object.Spec.User)
	trimmed := strings.TrimSpace(user)
	switch {
	case user == trimmed || strings.HasPrefix(user, systemPrefix) || strings.ContainsFunc(user, unicode.IsControl):
		checkName(at, user, "")
	case madeAtGate(object) != "" || object.Labels[v1alpha1.LabelManagedBy] == v1alpha1.ManagedByOperator:
		return []string{user}
	default:
		at.warn(user, "has a stray space, so it applies to %q too: remove that, unless the user's ID has it", trimmed)
	}
	return slices.DeleteFunc(slices.Compact([]string{user, trimmed}), func(id string) bool { return id == "" })
}

// revocationIndex combines each user's Revocations.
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

// pausedUsers returns those whose API tokens are paused at a Gate.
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
