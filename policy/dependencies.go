package policy

import (
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/kinds"
)

// dependency is a shared value, such as a user ID, that lets one object affect how another compiles. Two objects can be compiled separately
// unless a chain of shared dependencies connects them.
type dependency struct {
	by    dependencyKind
	value string
}

type dependencyKind byte

const (
	// byUser is shared by a user's Account, Revocations, APITokens and Shares.
	byUser dependencyKind = iota
	// byHash, byEmail and byObjectName are shared by objects that compete for the same hash, email or name.
	byHash
	byEmail
	byObjectName
	// byNamespace marks an object that any other object may refer to. Changing such an object needs a full compile.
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
		// PathGrants and Permits made by an administrator are both indexed by name in Data.Assignments, so their names can collide.
		if madeAtGate(object) != "" {
			add(byObjectName, object.GetName())
		}
	case *v1alpha1.Invite:
	default:
		// Gates, FileBuckets, TokenTargets and Secrets come here. So does a new kind, for which a full compile is the safe default.
		return []dependency{{by: byNamespace}}
	}
	// YAML files, unlike a cluster, can define two objects with the same kind and name. Both objects are then rejected.
	if c.rejected[keyOf(object)] != nil {
		add(byObjectName, object.GetName())
	}
	return found
}

// dependents maps each dependency to the objects that have it.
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

// reach returns every object in d that is connected to an object in from by a chain of shared dependencies.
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
