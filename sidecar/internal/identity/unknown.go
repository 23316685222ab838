package identity

import (
	"slices"

	"pinfold.dev/pinfold/internal/ground"
)

// The claims that can be Unknown, as bundle.Custom names those that it reads.
const (
	EmailClaim     = ground.EmailClaim
	GroupsClaim    = ground.GroupsClaim
	RolesClaim     = ground.RolesClaim
	WorkspaceClaim = ground.WorkspaceClaim
)

// Unknown lists the claims of a user that could not be read. Such a claim is not absent: the user may have it.
type Unknown []string

// Has reports whether any of some claims is unknown.
func (u Unknown) Has(claims ...string) bool {
	return slices.ContainsFunc(claims, func(claim string) bool { return slices.Contains(u, claim) })
}

// HidesGrants reports whether the user may hold grants that cannot be seen, so that no path counts as a violation.
func (u Unknown) HidesGrants() bool { return u.Has(EmailClaim, GroupsClaim) }
