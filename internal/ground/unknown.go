package ground

import "slices"

// The names that Claims.Unknown may hold.
const (
	EmailClaim     = "email"
	GroupsClaim    = "groups"
	RolesClaim     = "roles"
	WorkspaceClaim = "workspace"
)

// IsUnknown reports whether a claim could not be read.
func (c Claims) IsUnknown(name string) bool { return slices.Contains(c.Unknown, name) }

// WithLastKnown fills each unknown claim with its value in earlier. A claim stays unknown only if it is unknown in earlier too.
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
