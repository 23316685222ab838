package policy

import (
	"slices"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/suggest"
	"pinfold.dev/pinfold/policy/bundle"
)

type checkedPermit struct {
	subjects []string
	permit   bundle.Permit
	object   *v1alpha1.Permit
}

func (ns *namespace) checkPermits() {
	for _, object := range byName(ns.objects.Permits) {
		at := ns.report.spec(v1alpha1.KindPermit, object.Name)
		permit := bundle.Permit{Name: object.Name, Role: string(object.Spec.Role), ExpiresAt: stored.Seconds(object.Spec.ExpiresAt)}
		checkName(at.child("role"), permit.Role, "")
		subjects := subjectKeys(at.child("subjects"), object.Spec.Subjects)
		if permit.Role == keeperRole && !slices.Contains(subjects, bundle.UserKey(daemonUser)) {
			at.child("role").warn(permit.Role, "counts only for the user %s: add that subject, or choose another role", daemonUser)
		}
		ns.checkGateList(at.child("gates"), object.Spec.Gates)
		if at.objectValid() {
			ns.permits = append(ns.permits, checkedPermit{subjects: subjects, permit: permit, object: object})
		}
	}
}

func (ns *namespace) permitIndex(gate string) map[string][]bundle.Permit {
	index := map[string][]bundle.Permit{}
	for _, checked := range ns.permits {
		if !gateList(checked.object.Spec.Gates).includes(gate) {
			continue
		}
		for _, subject := range checked.subjects {
			index[subject] = append(index[subject], checked.permit)
		}
	}
	return index
}

// checkRole reports a route's role that is not in the Gate's spec.roles. A Gate without spec.roles allows any role.
func (r *routeCompiler) checkRole() {
	role := string(r.spec.Role)
	if role == "" || r.gate.spec.Roles == nil {
		return
	}
	declared := []string{v1alpha1.RoleAdmin, keeperRole}
	for _, role := range r.gate.spec.Roles {
		declared = append(declared, string(role.Name))
	}
	if !slices.Contains(declared, role) {
		r.at.child("role").invalid(role, "the Gate declares no such role: %s", suggest.Nearest(role, slices.Values(declared), "add it to spec.roles"))
	}
}
