package policy

import (
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
)

// tie is something by which the objects that have it bear on one another's compile. Objects that no chain
// of ties joins compile to the same apart as together.
type tie struct {
	by    tieKind
	value string
}

type tieKind byte

const (
	// byUser joins a user's Account, Revocations, tokens and Shares.
	byUser tieKind = iota
	// byHash, byAddress and byObjectName join the rivals for one.
	byHash
	byAddress
	byObjectName
	// byNamespace marks an object that any other may read.
	byNamespace
)

func (c *Compiler) tiesOf(object metav1.Object) []tie {
	var found []tie
	add := func(by tieKind, value string) { found = append(found, tie{by, strings.TrimSpace(value)}) }
	switch object := object.(type) {
	case *v1alpha1.APIToken:
		add(byUser, string(object.Spec.Owner))
		add(byHash, strings.ToLower(object.Spec.Hash))
	case *v1alpha1.Share:
		add(byUser, string(object.Spec.Owner))
		if object.Spec.LinkHash != "" {
			add(byHash, strings.ToLower(string(object.Spec.LinkHash)))
		}
	case *v1alpha1.Account:
		add(byUser, object.Spec.UserID())
		if object.Spec.Email != "" {
			add(byAddress, addressOf(object))
		}
	case *v1alpha1.Revocation:
		add(byUser, string(object.Spec.User))
	case *v1alpha1.PathGrant, *v1alpha1.Permit:
		// The assignments of both kinds share an index.
		if madeBy(object) != "" {
			add(byObjectName, object.GetName())
		}
	case *v1alpha1.Invite:
	default:
		// This is the safe answer for a new kind too.
		return []tie{{by: byNamespace}}
	}
	// Only in files can two objects of a kind have one name, and they are then rejected.
	if c.rejected[keyOf(object)] != nil {
		add(byObjectName, object.GetName())
	}
	return found
}

// ties holds the objects that have each.
type ties map[tie][]metav1.Object

func (t ties) add(object metav1.Object, its []tie) {
	for _, one := range its {
		t[one] = append(t[one], object)
	}
}

func (t ties) remove(object metav1.Object, its []tie) {
	for _, one := range its {
		t[one] = slices.DeleteFunc(t[one], func(held metav1.Object) bool { return keyOf(held) == keyOf(object) })
		if len(t[one]) == 0 {
			delete(t, one)
		}
	}
}

// reach returns each object that a chain of ties leads to from any of some.
func (t ties) reach(from []metav1.Object, tiesOf func(metav1.Object) []tie) []metav1.Object {
	queue := slices.Clone(from)
	followed := map[tie]bool{}
	reached := map[metav1.Object]bool{}
	for i := 0; i < len(queue); i++ {
		for _, one := range tiesOf(queue[i]) {
			if followed[one] {
				continue
			}
			followed[one] = true
			for _, object := range t[one] {
				if !reached[object] {
					reached[object] = true
					queue = append(queue, object)
				}
			}
		}
	}
	return queue[len(from):]
}

func keyOf(object metav1.Object) objectKey { return objectKey{kinds.NameOf(object), object.GetName()} }
