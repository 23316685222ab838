package policy

import (
	"maps"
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
			ns.checkPermitRole(at.child("role"), permit.Role, object.Spec.Gates)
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

// declaredRoles returns the roles that a Gate knows. It returns nil for a Gate without spec.roles, which allows any role.
func declaredRoles(spec *v1alpha1.GateSpec) []string {
	if spec.Roles == nil {
		return nil
	}
	declared := []string{v1alpha1.RoleAdmin, keeperRole}
	for _, role := range spec.Roles {
		declared = append(declared, string(role.Name))
	}
	return declared
}

// checkPermitRole warns of a role that none of a Permit's Gates knows. A Gate that has not been applied yet may know any role.
func (ns *namespace) checkPermitRole(at field, role string, gates gateList) {
	names := sortedStrings(gates)
	if len(names) == 0 {
		names = slices.Collect(maps.Keys(ns.gates))
	}
	var declared []string
	for _, name := range names {
		if ns.roles[name] == nil || slices.Contains(ns.roles[name], role) {
			return
		}
		declared = append(declared, ns.roles[name]...)
	}
	if declared != nil {
		at.warn(role, "no Gate at which this Permit counts declares that role: %s", suggest.Nearest(role, slices.Values(declared), "add it to a Gate's spec.roles"))
	}
}

// checkRole reports a route's role that its Gate does not know.
func (r *routeCompiler) checkRole() {
	role := string(r.spec.Role)
	declared := declaredRoles(r.gate.spec)
	if role != "" && declared != nil && !slices.Contains(declared, role) {
		r.at.child("role").invalid(role, "the Gate declares no such role: %s", suggest.Nearest(role, slices.Values(declared), "add it to spec.roles"))
	}
}
