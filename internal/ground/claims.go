package ground

import (
	"crypto/sha256"
	"fmt"
	"slices"
)

// Claims are what an issuer said of a user. A token or Share keeps its owner's, so that custom Rego can judge them too.
type Claims struct {
	Email     string   `json:"email,omitzero"`
	Groups    []string `json:"groups,omitempty"`
	Roles     []string `json:"roles,omitempty"`
	Workspace string   `json:"workspace,omitzero"`
	// Unknown names those of the four that could not be read.
	Unknown []string `json:"unknown,omitempty"`
}

// Sorted returns the Claims with their groups and roles in order, and each once.
func (c Claims) Sorted() Claims {
	c.Groups = slices.Compact(slices.Sorted(slices.Values(c.Groups)))
	c.Roles = slices.Compact(slices.Sorted(slices.Values(c.Roles)))
	return c
}

// Digest is the same for Claims that say the same.
func (c Claims) Digest() string {
	c = c.Sorted()
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %q", c.Email, c.Groups, c.Roles, c.Workspace, c.Unknown))
	return fmt.Sprintf("%x", sum[:12])
}
