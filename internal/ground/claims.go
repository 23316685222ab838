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
