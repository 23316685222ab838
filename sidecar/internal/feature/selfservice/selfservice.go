// Package selfservice lets users see and manage their own folders, sessions, tokens and Shares, through an API and web pages that
// share the same actions.
package selfservice

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// UploadPage renders the page that stores files in one of all the caller's roots.
type UploadPage func(c *feature.Call, root *inventory.Root, all *inventory.Holdings) response.Response

type service struct {
	uploadPage UploadPage
	spec       *bundle.SelfService
	sessions   feature.Sessions
}

// New returns the feature that serves the self-service pages and API, if the Gate enables them.
func New(env *feature.Env, sessions feature.Sessions, uploadPage UploadPage) feature.Feature {
	// Track usage and claims even without self-service, because tokens and Shares made at another Gate also work at this Gate.
	inventory.TrackUsage(env.Services)
	lifetime.Keep(env.GateScope, func() *claimsSync { return newClaimsSync(env.Services) })
	if env.Gate.SelfService == nil {
		return feature.Feature{}
	}
	people.Remember(env.Services)
	s := &service{spec: env.Gate.SelfService, sessions: sessions, uploadPage: uploadPage}
	return feature.Feature{Handlers: endpoint.Handlers(map[string]feature.Endpoint{
		bundle.HomeRoute:          s.servePage,
		bundle.HomeFormRoute:      endpoint.Once(env, s.servePage),
		bundle.MeRoute:            serveMe,
		bundle.ListSessionsRoute:  endpoint.List(s.listSessions),
		bundle.EndOneSessionRoute: endpoint.Delete(s.endSession),
		bundle.EndSessionsRoute:   serveSignOut,
		bundle.CreateTokenRoute:   endpoint.Post(http.StatusCreated, createToken),
		bundle.ListTokensRoute:    endpoint.List(listTokens),
		bundle.EndTokenRoute:      endpoint.Delete(endTokens),
		bundle.EndTokensRoute:     endpoint.Delete(endTokens),
		bundle.CreateShareRoute:   endpoint.Post(http.StatusCreated, createShare),
		bundle.ListSharesRoute:    endpoint.List(listShares),
		bundle.ChangeShareRoute:   endpoint.Patch(changeShare),
		bundle.EndShareRoute:      endpoint.Delete(endShare),
	})}
}

func serveMe(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	holdings, refusal := inventory.Of(ctx, c, c.Principal())
	return response.JSON(http.StatusOK, struct {
		Subject string `json:"subject"`
		inventory.Holdings
	}{c.Principal().Subject, holdings}), refusal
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

func serveSignOut(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return response.NoContent().With(c.Policy.Features.SignedOut...), signOutEverywhere(ctx, c)
}

func signOutEverywhere(ctx context.Context, c *feature.Call) *response.Refusal {
	refusal := c.SignOut(ctx, c.Principal().Subject, bundle.Revocation{CutOff: c.CutOff()}, "user")
	c.Record(audit.EventSessionRevokeAll, c.Principal().Subject, "", refusal)
	return refusal
}
