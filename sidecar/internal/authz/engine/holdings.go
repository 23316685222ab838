package engine

import (
	"context"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Giving says how a user may pass some files on.
type Giving struct {
	ByToken bool `json:"token"`
	ByShare bool `json:"share"`
	// Subjects are the keys under which they hold PathGrants there.
	Subjects []string `json:"subjects"`
}

// Giving asks whether a user may pass files on.
func (e *Engine) Giving(ctx context.Context, user *identity.Principal, files []facts.File, now int64) (*Giving, error) {
	return askFor[Giving](ctx, e, givingQuery, &Input{Now: now, Principal: user, Facts: facts.Facts{Files: files}})
}

// Profile is all that the policy gives a user.
type Profile struct {
	Email    string    `json:"email"`
	Groups   []string  `json:"groups"`
	Roles    []string  `json:"roles"`
	Holdings []Holding `json:"holdings"`
}

// Holding is a root that a user has by a PathGrant or, if SharedBy is set, by a Share.
type Holding struct {
	bundle.Files

	// Needs are the keys of the subjects by which they have a PathGrant's root.
	Needs    []string `json:"needs"`
	SharedBy string   `json:"shared_by"`
	// Expiries are those of each object that it rests on. Zero is for never.
	Expiries []int64 `json:"expiries"`
}

// Profile asks what a user holds.
func (e *Engine) Profile(ctx context.Context, user *identity.Principal, now int64) (*Profile, error) {
	return askFor[Profile](ctx, e, meQuery, &Input{Now: now, Principal: user})
}
