// Package selfservice lets users see and manage their own folders, sessions, tokens and Shares, through an API and a web page that
// share the same actions.
package selfservice

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

type service struct {
	spec     *bundle.SelfService
	sessions feature.Sessions
	usage    *usage
}

// New returns the feature that serves the self-service page and API, if the Gate enables them.
func New(env *feature.Env, sessions feature.Sessions) feature.Feature {
	// Track usage and claims even without self-service, because tokens and Shares made at another Gate also work at this Gate.
	usage := lifetime.Keep(env.GateScope, func() *usage { return newUsage(env.Services) })
	lifetime.Keep(env.GateScope, func() *claimsSync { return newClaimsSync(env.Services) })
	if env.Gate.SelfService == nil {
		return feature.Feature{}
	}
	s := &service{spec: env.Gate.SelfService, sessions: sessions, usage: usage}
	return feature.Feature{Handlers: endpoint.Handlers(map[string]feature.Endpoint{
		bundle.HomeRoute:          s.showHome,
		bundle.HomeFormRoute:      s.takeForm,
		bundle.MeRoute:            serveMe,
		bundle.ListSessionsRoute:  endpoint.List(s.listSessions),
		bundle.EndOneSessionRoute: endpoint.Delete(s.endSession),
		bundle.EndSessionsRoute:   s.serveSignOut,
		bundle.CreateTokenRoute:   endpoint.Post(http.StatusCreated, s.createToken),
		bundle.ListTokensRoute:    endpoint.List(s.listTokens),
		bundle.EndTokenRoute:      endpoint.Delete(endTokens),
		bundle.EndTokensRoute:     endpoint.Delete(endTokens),
		bundle.CreateShareRoute:   endpoint.Post(http.StatusCreated, createShare),
		bundle.ListSharesRoute:    endpoint.List(listShares),
		bundle.EndShareRoute:      endpoint.Delete(endShare),
	})}
}

type profile struct {
	Subject string   `json:"subject"`
	Email   string   `json:"email"`
	Groups  []string `json:"groups"`
	Roles   []string `json:"roles"`
	Roots   []root   `json:"roots"`
}

type root struct {
	writes.Files

	ExpiresAt time.Time `json:"expires_at,omitzero"`
	SharedBy  string    `json:"shared_by,omitzero"`
	// URL is the path at which the app shows the root. It is empty if no route serves the root.
	URL string `json:"url,omitzero"`
}

func serveMe(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	me, refusal := describeCaller(ctx, c)
	return response.JSON(http.StatusOK, me), refusal
}

func describeCaller(ctx context.Context, c *feature.Call) (profile, *response.Refusal) {
	found, err := c.Policy.Authorizer.Profile(ctx, c.Principal(), c.Time.Unix())
	if err != nil {
		return profile{}, c.InternalError(err)
	}
	me := profile{Subject: c.Principal().Subject, Email: found.Email, Groups: found.Groups, Roles: found.Roles}
	for _, held := range found.Holdings {
		r := root{Files: endpoint.FilesOf(held.Files), SharedBy: held.SharedBy, URL: locate(c, held.Files, false)}
		if expiries := slices.DeleteFunc(held.Expiries, func(at int64) bool { return at == 0 }); len(expiries) > 0 {
			r.ExpiresAt = endpoint.Time(slices.Min(expiries))
		}
		// Skip duplicates, which arise when one grant reaches the user in several ways, such as through two groups.
		if len(me.Roots) == 0 || !reflect.DeepEqual(me.Roots[len(me.Roots)-1], r) {
			me.Roots = append(me.Roots, r)
		}
	}
	return me, nil
}

type sessionView struct {
	feature.SessionSummary

	Current bool `json:"current"`
}

func (s *service) listSessions(ctx context.Context, c *feature.Call) (views []sessionView, _ *response.Refusal) {
	summaries, refusal := s.sessions.List(ctx, c, c.Principal().Subject)
	for _, summary := range summaries {
		views = append(views, sessionView{summary, summary.ID == c.Principal().Session})
	}
	return views, refusal
}

func (s *service) endSession(ctx context.Context, c *feature.Call, id string) *response.Refusal {
	ended, refusal := s.sessions.End(ctx, c, c.Principal().Subject, "user", func(session *store.Session) bool { return session.ID.String() == id })
	if refusal == nil && len(ended) == 0 {
		refusal = response.NotFound
	}
	c.Record(audit.EventSessionRevoke, c.Principal().Subject, id, refusal)
	return refusal
}

func (s *service) serveSignOut(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return response.NoContent().With(s.sessions.ClearCookie()...), signOutEverywhere(ctx, c)
}

func signOutEverywhere(ctx context.Context, c *feature.Call) *response.Refusal {
	refusal := c.SignOut(ctx, c.Principal().Subject, bundle.Revocation{CutOff: c.CutOff()}, "user")
	c.Record(audit.EventSessionRevokeAll, c.Principal().Subject, "", refusal)
	return refusal
}

const maxFiles = 16

var operations = []string{"list", "read", "write", "delete"}

// giving asks Rego whether the caller may pass on access to files. It also edits each item of all, to resolve bucket aliases and set default operations.
func giving(ctx context.Context, c *feature.Call, all []writes.Files) (*engine.Giving, *response.Refusal) {
	if len(all) == 0 || len(all) > maxFiles {
		return nil, response.Malformed(fmt.Errorf("files must have 1 to %d items: add one, or leave it out", maxFiles))
	}
	var asked []facts.File
	for i := range all {
		files := &all[i]
		if files.Operations == nil {
			files.Operations = operations[:2]
		}
		files.Operations = slices.Compact(slices.Sorted(slices.Values(files.Operations)))
		path, err := checkFiles(files)
		switch {
		case slices.Contains(files.Operations, "share"):
			return nil, refusedGift
		case err != nil:
			return nil, response.Malformed(err)
		}
		for _, operation := range files.Operations {
			asked = append(asked, facts.File{Operation: operation, Bucket: files.Bucket, Path: path})
		}
		files.Bucket = c.Policy.Data.Buckets[files.Bucket].Name
	}
	answer, err := c.Policy.Authorizer.Giving(ctx, c.Principal(), asked, c.Time.Unix())
	if err != nil {
		return nil, c.InternalError(err)
	}
	return answer, nil
}

func checkFiles(files *writes.Files) (confine.Path, error) {
	path, err := confine.Parse(files.Root)
	switch {
	case files.Bucket == "" || files.Root == "":
		return path, errors.New("name a bucket and a root, which is / for all of it")
	case err != nil:
		return path, fmt.Errorf("the root %w", err)
	case path.Traversal:
		return path, errors.New("the root has a . or .. segment: write the path from the top of the bucket")
	case len(files.Operations) == 0 || slices.ContainsFunc(files.Operations, func(operation string) bool { return !slices.Contains(operations, operation) }):
		return path, errors.New("operations must be some of list, read, write and delete")
	}
	return path, nil
}

var refusedGift = response.Refuse(http.StatusForbidden, "SHARE_NOT_ALLOWED",
	"You may not pass that on. Choose a folder and operations that you hold yourself; a share needs a grant that lists share.")
