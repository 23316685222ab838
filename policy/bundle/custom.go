package bundle

import "slices"

// DependsOn reports whether the module's answer may depend on any of some claims. Permits give roles by email and
// by group, so one that reads roles depends on those too. It is false for a nil Custom.
func (c *Custom) DependsOn(claims ...string) bool {
	return c != nil && slices.ContainsFunc(claims, func(claim string) bool {
		return slices.Contains(c.Reads, claim) || (claim == "email" || claim == "groups") && slices.Contains(c.Reads, "roles")
	})
}
