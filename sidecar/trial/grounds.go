package trial

import (
	"context"
	"math"
	"slices"

	"pinfold.dev/pinfold/sidecar/internal/authz"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// Grounds are the reasons for a Response: the route, the caller, and the rules and grants that applied.
type Grounds struct {
	// Route is nil if no route matched.
	Route *bundle.Route
	// Credential is the kind of credential, or empty if none was valid. Token names an APIToken.
	Credential, Subject, Token string
	// Link names the Share, if the caller used a link.
	Link string
	// Email, Groups and Roles are the claims in the credential itself.
	Email         string
	Groups, Roles []string
	// Reason is what the audit log would give as the reason for a refusal. It may be empty. Warnings are those that a sidecar would log.
	Reason   string
	Warnings []string

	// The remaining fields are set only if Rego was asked. Code and Message give Rego's real refusal, even on a hidden route.
	Asked         bool
	Code, Message string
	Accept        []string
	ScopeNeeded   string
	// Role is the role that the route requires. Permits names the Permits that give the caller that role.
	Role    string
	Permits []string
	Owner   string
	Targets []Target
	// Reached holds the Targets that the caller's agency token may act on.
	Reached []Target
	Files   []File
	// Renamed is set if only a drop box allows the request's file, so that the app would get it under a new name.
	Renamed bool
}

// Target is a resource, such as a display screen, that a request acts on.
type Target struct{ Type, ID string }

// File is a file that a request touches, with the names of the PathGrants that apply to it.
type File struct {
	Operation, Path string
	// Named holds the bucket's ID as the request gave it. Bucket is the bucket's name, or empty if the caller cannot reach the bucket.
	Named, Bucket string
	Traversal     bool
	// BelowRoot is set if the file must lie below one of the caller's roots, and may not be the root itself.
	BelowRoot bool
	// Roots are the caller's roots in the bucket. CoveredBy names the grants whose root holds the file, and AllowedBy those that allow Operation.
	Roots, CoveredBy, AllowedBy []string
	// Shares are the Shares that allow the file, if none of the caller's own PathGrants does.
	Shares []Share
	// DropBoxes names the Shares that give the caller create in a folder at or above the file, whether or not they allow the request.
	DropBoxes []string
}

// Share names a Share and its owner. Grant is the owner's PathGrant, whose access the Share passes on.
type Share struct{ Name, Owner, Grant string }

// Grounds asks Rego for the reasons behind a Response.
func (t *Trial) Grounds(ctx context.Context, response Response) (*Grounds, error) {
	trace := response.trace
	g := &Grounds{Route: trace.Route, Warnings: t.warnings.all()}
	if trace.Refusal != nil {
		g.Reason = trace.Refusal.Reason
	}
	if c := trace.Caller; c != nil {
		g.Credential = string(c.Credential)
		g.Subject = c.Subject
		g.Token = c.Token
		g.Link = c.Share
		g.Email = c.Email
		g.Groups = c.Groups
		g.Roles = c.Roles
	}
	if trace.Asked == nil {
		return g, nil
	}
	return g, t.explain(ctx, trace.Asked, g)
}

func (t *Trial) explain(ctx context.Context, in *engine.Input, g *Grounds) error {
	e, err := t.runtime.Policy().Authorizer.Explain(ctx, in)
	if err != nil {
		return err
	}
	g.Asked = true
	g.Code = e.Refusal.Code
	g.Message = e.Refusal.Message
	g.Owner = in.Facts.Owner
	g.Accept = e.Rule.Accept
	g.ScopeNeeded = e.ScopeNeeded
	g.Role = e.Rule.Role
	g.Permits = e.Permits
	g.Renamed = e.Rename
	for _, target := range in.Facts.Targets {
		g.Targets = append(g.Targets, Target(target))
		reached, err := t.ReachesTarget(ctx, in.Principal.Token, Target(target))
		if err != nil {
			return err
		}
		if reached {
			g.Reached = append(g.Reached, Target(target))
		}
	}
	for i, file := range e.Files {
		asked := in.Facts.Files[i]
		g.Files = append(g.Files, File{
			Operation: asked.Operation, Named: asked.Bucket, Traversal: asked.Path.Traversal, BelowRoot: asked.BelowRoot,
			Bucket: file.Bucket, Path: file.Path, Roots: file.Roots, CoveredBy: file.CoveredBy, AllowedBy: file.AllowedBy, DropBoxes: file.DropBoxes,
		})
		for _, share := range file.Shares {
			g.Files[i].Shares = append(g.Files[i].Shares, Share(share))
		}
	}
	return nil
}

// Reach asks Rego about each of the operations on one path, whatever the route. token may name one of the user's APITokens.
// The operation create is allowed only at a drop box's own folder, and write does not count for it.
func (t *Trial) Reach(ctx context.Context, user User, token, bucket, path string, operations []string) ([]File, error) {
	return t.reach(ctx, (&Caller{User: user, Token: token}).principal(), bucket, path, operations)
}

// ReachByLink is like Reach, for a caller who holds the link of the named Share.
func (t *Trial) ReachByLink(ctx context.Context, share, bucket, path string, operations []string) ([]File, error) {
	return t.reach(ctx, (&Caller{Link: share}).principal(), bucket, path, operations)
}

func (t *Trial) reach(ctx context.Context, caller *identity.Principal, bucket, path string, operations []string) ([]File, error) {
	parsed, err := confine.Parse(path)
	if err != nil {
		return nil, err
	}
	in := &engine.Input{Now: t.at.Unix(), Route: bundle.AdminRule, Principal: caller}
	for _, operation := range operations {
		in.Facts.Files = append(in.Facts.Files, facts.File{Operation: operation, Bucket: bucket, Path: parsed})
	}
	g := &Grounds{}
	err = t.explain(ctx, in, g)
	return g.Files, err
}

// Live reports whether a user who signed in now would be accepted. If token is set, it reports whether that APIToken works.
// Neither is so while the user must change their password.
func (t *Trial) Live(ctx context.Context, user, token string) bool {
	access := &authz.Access{Input: engine.Input{Principal: t.principal(user, token)}, Time: t.at, Revalidate: true}
	_, refusal := t.runtime.Policy().Authorizer.Verify(ctx, access)
	isPaused := slices.Contains(t.bundle.Data.Tokens[token].Roles, bundle.PausedRole)
	return refusal == nil && !isPaused && !t.bundle.Data.Accounts[user].MustChangePassword
}

// ReachesTarget reports whether an APIToken works, and Rego lets it act on a target, whatever the route.
func (t *Trial) ReachesTarget(ctx context.Context, token string, target Target) (bool, error) {
	owner := t.bundle.Data.Tokens[token].Owner
	if !t.Live(ctx, owner, token) {
		return false, nil
	}
	in := &engine.Input{Now: t.at.Unix(), Principal: t.principal(owner, token), Facts: facts.Facts{Targets: []facts.Target{facts.Target(target)}}}
	return t.runtime.Policy().Authorizer.ReachesTargets(ctx, in)
}

func (t *Trial) principal(user, token string) *identity.Principal {
	if token == "" {
		// Use the latest possible issue time, because a sign-out does not stop a user from signing in again.
		return &identity.Principal{Credential: identity.User, Subject: user, IssuedAt: math.MaxInt64}
	}
	return &identity.Principal{Credential: identity.Token, Subject: user, Token: token, TokenHash: t.bundle.Data.Tokens[token].Hash}
}
