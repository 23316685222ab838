package ground

import "slices"

// The names of the claims, as Claims.Unknown has them.
const (
	EmailClaim     = "email"
	GroupsClaim    = "groups"
	RolesClaim     = "roles"
	WorkspaceClaim = "workspace"
)

// IsUnknown reports whether a claim could not be read.
func (c Claims) IsUnknown(name string) bool { return slices.Contains(c.Unknown, name) }

// WithLastKnown fills the unknown claims from earlier ones. Only those that were unknown then too stay unknown.
func (c Claims) WithLastKnown(earlier Claims) Claims {
	if c.IsUnknown(EmailClaim) {
		c.Email = earlier.Email
	}
	if c.IsUnknown(GroupsClaim) {
		c.Groups = earlier.Groups
	}
	if c.IsUnknown(RolesClaim) {
		c.Roles = earlier.Roles
	}
	if c.IsUnknown(WorkspaceClaim) {
		c.Workspace = earlier.Workspace
	}
	c.Unknown = slices.DeleteFunc(slices.Clone(c.Unknown), func(name string) bool { return !earlier.IsUnknown(name) })
	return c
}
