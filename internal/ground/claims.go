package ground

import (
	"crypto/sha256"
	"fmt"
	"slices"
)

// Claims are what an issuer said about a user. A token or Share stores its owner's Claims, so that custom Rego can judge the owner.
type Claims struct {
	Email     string   `json:"email,omitzero"`
	Groups    []string `json:"groups,omitempty"`
	Roles     []string `json:"roles,omitempty"`
	Workspace string   `json:"workspace,omitzero"`
	// Unknown names the claims above that could not be read.
	Unknown []string `json:"unknown,omitempty"`
}

// Sorted returns the Claims with their groups and roles sorted, and without duplicates.
func (c Claims) Sorted() Claims {
	c.Groups = slices.Compact(slices.Sorted(slices.Values(c.Groups)))
	c.Roles = slices.Compact(slices.Sorted(slices.Values(c.Roles)))
	return c
}

// Digest returns a hash of the Claims that ignores the order and repetition of groups and roles.
func (c Claims) Digest() string {
	c = c.Sorted()
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %q", c.Email, c.Groups, c.Roles, c.Workspace, c.Unknown))
	return fmt.Sprintf("%x", sum[:12])
}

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
