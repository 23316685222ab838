package explain

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy"
)

// Revocation is what one Revocation does to a user.
type Revocation struct {
	Name string `json:"name"`
	// DisabledAt names the Gates at which it disables the user.
	DisabledAt []string `json:"disabled_at,omitempty"`
	// CutOff ends the sign-ins until that time, and TokenCutOff the tokens and Shares.
	CutOff      time.Time `json:"cut_off,omitzero"`
	TokenCutOff time.Time `json:"token_cut_off,omitzero"`
	Reason      string    `json:"reason,omitempty"`

	Object *v1alpha1.Revocation `json:"-"`
}

// Revocations returns a user's Revocations, by name. It has the compiler say what each does, because one with a mistake may do more than it says.
func Revocations(objects *policy.Objects, user string) ([]Revocation, error) {
	found := []Revocation{}
	for _, object := range objects.Revocations {
		if named := string(object.Spec.User); named != user && strings.TrimSpace(named) != user {
			continue
		}
		revocation := Revocation{Name: object.Name, Reason: object.Spec.Reason, Object: object}
		alone := &policy.Objects{Gates: objects.Gates, Revocations: []*v1alpha1.Revocation{object}, Rejected: objects.Rejected}
		for _, gate := range objects.Gates {
			result, err := policy.Compile(alone, gate.Name)
			if err != nil {
				return nil, err
			}
			effect := result.Bundle.Data.Revocations[user]
			revocation.CutOff = timeOf(effect.CutOff)
			revocation.TokenCutOff = timeOf(effect.TokenCutOff)
			if effect.Disabled {
				revocation.DisabledAt = append(revocation.DisabledAt, gate.Name)
			}
		}
		slices.Sort(revocation.DisabledAt)
		if string(object.Spec.User) == user || revocation.DisabledAt != nil || !revocation.CutOff.IsZero() {
			found = append(found, revocation)
		}
	}
	slices.SortStableFunc(found, func(a, b Revocation) int { return cmp.Compare(a.Name, b.Name) })
	return found, nil
}

// Disabling returns the names of the Revocations that disable their user at a Gate.
func Disabling(revocations []Revocation, gate string) (names []string) {
	for _, revocation := range revocations {
		if slices.Contains(revocation.DisabledAt, gate) {
			names = append(names, revocation.Name)
		}
	}
	return names
}

// timeOf converts a time of the bundle, where zero means none.
func timeOf(seconds int64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}
