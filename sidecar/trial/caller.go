package trial

import (
	"context"
	"slices"
	"time"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Caller is a user, one of the user's API tokens, or the holder of a link. Token names an APIToken, and Link names a Share.
type Caller struct {
	User        User
	Token, Link string
}

func (c *Caller) principal() *identity.Principal {
	if c.Link != "" {
		return &identity.Principal{Credential: identity.Share, Share: c.Link}
	}
	if c.User.Subject == identity.SystemPrefix+"daemon" && c.Token == "" {
		return &identity.Principal{Credential: identity.Daemon, Subject: c.User.Subject}
	}
	return &identity.Principal{Credential: identity.User, Subject: c.User.Subject, Claims: ground.Claims{Email: c.User.Email, Groups: c.User.Groups}, Token: c.Token}
}

// SetTime sets the Trial's clock, which otherwise stays at the time when the Trial was created.
func (t *Trial) SetTime(at time.Time) { t.at = at }

// Roots asks Rego for a caller's roots, keyed by the bucket's name. It leaves out a bucket in which the caller has none.
func (t *Trial) Roots(ctx context.Context, caller Caller) (map[string][]string, error) {
	var names []string
	for id, bucket := range t.bundle.Data.Buckets {
		if id == bucket.Name {
			names = append(names, id)
		}
	}
	return t.runtime.Policy().Authorizer.HeldRoots(ctx, caller.principal(), names, t.at.Unix())
}

// Roles asks Rego for the roles that Permits give a caller.
func (t *Trial) Roles(ctx context.Context, caller Caller) ([]string, error) {
	profile, err := t.runtime.Policy().Authorizer.Profile(ctx, caller.principal(), t.at.Unix())
	if err != nil {
		return nil, err
	}
	return profile.Roles, nil
}

// Profile is what the policy gives a caller. Email and Groups are those by which it gives them anything.
type Profile struct {
	Email         string
	Groups, Roles []string
	Holdings      []Holding
}

// Holding is a root that a caller holds by a PathGrant or, if SharedBy names its giver, by a Share.
type Holding struct {
	Bucket, Root string
	Operations   []string
	// Needs are the subject keys, such as group:staff, by which a PathGrant gives the root.
	Needs    []string
	SharedBy string
}

// Profile asks Rego for a caller's roles and roots. It does not check that the caller can authenticate: use Live for that.
func (t *Trial) Profile(ctx context.Context, caller Caller) (*Profile, error) {
	answer, err := t.runtime.Policy().Authorizer.Profile(ctx, caller.principal(), t.at.Unix())
	if err != nil {
		return nil, err
	}
	profile := &Profile{Email: answer.Email, Groups: answer.Groups, Roles: answer.Roles}
	for _, held := range answer.Holdings {
		profile.Holdings = append(profile.Holdings, Holding{Bucket: held.Bucket, Root: held.Root, Operations: held.Operations, Needs: held.Needs, SharedBy: held.SharedBy})
	}
	return profile, nil
}

// Allows asks Rego whether a single grant or Share of the caller allows all of the operations on a path,
// whatever the route. It does not check that the caller can authenticate: use Live for that.
func (t *Trial) Allows(ctx context.Context, caller Caller, bucket, path string, operations ...string) (bool, error) {
	files, err := t.reach(ctx, caller.principal(), bucket, path, operations)
	if err != nil || len(files) == 0 {
		return false, err
	}
	grants := files[0].AllowedBy
	shares := files[0].Shares
	for _, file := range files[1:] {
		grants = slices.DeleteFunc(grants, func(name string) bool { return !slices.Contains(file.AllowedBy, name) })
		shares = slices.DeleteFunc(shares, func(share Share) bool { return !slices.Contains(file.Shares, share) })
	}
	return len(grants)+len(shares) > 0, nil
}
