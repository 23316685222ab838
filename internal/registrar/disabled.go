package registrar

import (
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
)

// Disabling returns the Revocation that disables a user at one Gate. The Gate's administrators can remove it, whoever has stored it.
func Disabling(gate *v1alpha1.Gate, user string) *v1alpha1.Revocation {
	r := &Registrar{Gate: gate}
	return &v1alpha1.Revocation{
		ObjectMeta: metav1.ObjectMeta{Name: "disabled-" + digest(gate.Name, user), Labels: r.madeHere()},
		Spec:       v1alpha1.RevocationSpec{User: v1alpha1.Identifier(user), Disabled: true, Gates: new(r.thisGate()), Reason: "Disabled at the Gate " + gate.Name},
	}
}

// EndedByDisabling returns the open Invites that a user made at a Gate. If the user is disabled there, these Invites must be deleted before the
// user is enabled, or they could be claimed again.
func EndedByDisabling(gate *v1alpha1.Gate, user string, invites []*v1alpha1.Invite) []*v1alpha1.Invite {
	c := &change{Registrar: &Registrar{Gate: gate}, now: time.Now()}
	return slices.DeleteFunc(slices.Clone(invites), func(invite *v1alpha1.Invite) bool {
		isTheirs := c.isMadeHere(invite) && invite.Annotations[v1alpha1.AnnotationRequestedBy] == user
		return !isTheirs || invite.Spec.ClaimedBy != "" || c.hasEnded(invite.Expiry())
	})
}
