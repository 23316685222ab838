package policy

import (
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
)

// dependency is something by which the objects that have it bear on one another's compile. Objects that no chain
// of ties joins compile to the same apart as together.
type dependency struct {
	by    dependencyKind
	value string
}

type dependencyKind byte

const (
	// byUser joins a user's Account, Revocations, tokens and Shares.
	byUser dependencyKind = iota
	// byHash, byAddress and byObjectName join the rivals for one.
	byHash
	byEmail
	byObjectName
	// byNamespace marks an object that any other may read.
	byNamespace
)

func (c *Compiler) dependenciesOf(object metav1.Object) []dependency {
	var found []dependency
	add := func(by dependencyKind, value string) { found = append(found, dependency{by, strings.TrimSpace(value)}) }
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
			add(byEmail, emailClaimOf(object))
		}
	case *v1alpha1.Revocation:
		add(byUser, string(object.Spec.User))
	case *v1alpha1.PathGrant, *v1alpha1.Permit:
		// The assignments of both kinds share an index.
		if madeAtGate(object) != "" {
			add(byObjectName, object.GetName())
		}
	case *v1alpha1.Invite:
	default:
		// This is the safe answer for a new kind too.
		return []dependency{{by: byNamespace}}
	}
	// Only in files can two objects of a kind have one name, and they are then rejected.
	if c.rejected[keyOf(object)] != nil {
		add(byObjectName, object.GetName())
	}
	return found
}

// dependents holds the objects that have each.
type dependents map[dependency][]metav1.Object

func (d dependents) add(object metav1.Object, dependencies []dependency) {
	for _, key := range dependencies {
		d[key] = append(d[key], object)
	}
}

func (d dependents) remove(object metav1.Object, dependencies []dependency) {
	for _, key := range dependencies {
		d[key] = slices.DeleteFunc(d[key], func(held metav1.Object) bool { return keyOf(held) == keyOf(object) })
		if len(d[key]) == 0 {
			delete(d, key)
		}
	}
}

// reach returns each object that a chain of ties leads to from any of some.
func (d dependents) reach(from []metav1.Object, dependenciesOf func(metav1.Object) []dependency) []metav1.Object {
	queue := slices.Clone(from)
	followed := map[dependency]bool{}
	reached := map[metav1.Object]bool{}
	for i := 0; i < len(queue); i++ {
		for _, key := range dependenciesOf(queue[i]) {
			if followed[key] {
				continue
			}
			followed[key] = true
			for _, object := range d[key] {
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
