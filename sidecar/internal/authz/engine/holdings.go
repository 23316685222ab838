package engine

import (
	"context"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Giving says whether a user may give others access to some files, by an API token or by a Share.
type Giving struct {
	ByToken bool `json:"token"`
	ByShare bool `json:"share"`
	// Subjects are the subject keys, such as group:staff, under which the user holds PathGrants for the files.
	Subjects []string `json:"subjects"`
}

// Giving asks Rego whether a user may give others access to the files.
func (e *Engine) Giving(ctx context.Context, user *identity.Principal, files []facts.File, now int64) (*Giving, error) {
	return askFor[Giving](ctx, e, givingQuery, &Input{Now: now, Principal: user, Facts: facts.Facts{Files: files}})
}

// Profile is everything that the policy gives a user: claims, roles and roots.
type Profile struct {
	Email    string    `json:"email"`
	Groups   []string  `json:"groups"`
	Roles    []string  `json:"roles"`
	Holdings []Holding `json:"holdings"`
}

// Holding is a root folder that a user holds through a PathGrant or, if SharedBy is set, through a Share.
type Holding struct {
	bundle.Files

	// Needs are the subject keys, such as group:staff, through which the user holds a PathGrant's root.
	Needs    []string `json:"needs"`
	SharedBy string   `json:"shared_by"`
	// Expiries holds the expiry of each object that the Holding depends on. Zero means never.
	Expiries []int64 `json:"expiries"`
}

// Profile asks Rego for a user's claims, roles and roots.
func (e *Engine) Profile(ctx context.Context, user *identity.Principal, now int64) (*Profile, error) {
	return askFor[Profile](ctx, e, meQuery, &Input{Now: now, Principal: user})
}
