// Package admin lets an administrator manage other users, through an API and web pages that share the same actions. The Gate lists what
// administrators may hand out. The registrar, the component that stores each change, checks the change against those lists.
package admin

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
)

type service struct {
	spec     *bundle.AdminService
	sessions feature.Sessions
	history  *history
}

// New returns the feature that serves the administrators' pages and API, if the Gate enables them.
func New(env *feature.Env, sessions feature.Sessions) feature.Feature {
	if env.Gate.SelfService == nil || env.Gate.SelfService.Admin == nil {
		return feature.Feature{}
	}
	history := lifetime.Keep(env.GateScope, func() *history { return newHistory(env.Services) })
	s := &service{spec: env.Gate.SelfService.Admin, sessions: sessions, history: history}
	f := feature.Feature{Handlers: endpoint.Handlers(map[string]feature.Endpoint{
		bundle.AdminPageRoute:      s.servePage,
		bundle.AdminFormRoute:      endpoint.Once(env, s.servePage),
		bundle.ListPermitsRoute:    endpoint.List(listPermits),
		bundle.CreatePermitRoute:   endpoint.Post(http.StatusCreated, createPermit),
		bundle.ChangePermitRoute:   endpoint.Patch(changePermit),
		bundle.DeletePermitRoute:   endpoint.Delete(deletePermit),
		bundle.ListGrantsRoute:     endpoint.List(listGrants),
		bundle.CreateGrantRoute:    endpoint.Post(http.StatusCreated, createGrant),
		bundle.ChangeGrantRoute:    endpoint.Patch(changeGrant),
		bundle.DeleteGrantRoute:    endpoint.Delete(deleteGrant),
		bundle.ListInvitesRoute:    endpoint.List(listInvites),
		bundle.CreateInviteRoute:   endpoint.Post(http.StatusCreated, createInvite),
		bundle.DeleteInviteRoute:   endpoint.Delete(deleteInvite),
		bundle.ListUsersRoute:      endpoint.List(listUsers),
		bundle.ShowUserRoute:       s.serveUser,
		bundle.ResetUserRoute:      s.serveReset,
		bundle.SignOutUserRoute:    onUser(signOutAsAsked),
		bundle.DisableUserRoute:    onUser(disable),
		bundle.EnableUserRoute:     onUser(enable),
		bundle.ListAccountsRoute:   endpoint.List(listAccounts),
		bundle.AllSessionsRoute:    endpoint.List(s.listSessions),
		bundle.AllSharesRoute:      endpoint.List(listShares),
		bundle.EndAnyShareRoute:    endpoint.Delete(endShare),
		bundle.ShowSettingsRoute:   showSettings,
		bundle.ChangeSettingsRoute: endpoint.Post(http.StatusOK, changeSettings),
		bundle.AuditRoute:          endpoint.List(history.list),
	})}
	stream := feature.Handler{Serve: refuseStream, Stream: func(ctx context.Context, w http.ResponseWriter, c *feature.Call) {
		history.follow(ctx, w, filterOf(c.URL.Query.First))
	}}
	if env.OwnProxy {
		relay := lifetime.Keep(env.GateScope, func() *relay { return &relay{} })
		stream.Serve, f.Proxy.UpstreamRoutes = relay.attach(env, history)
	}
	f.Handlers[bundle.AuditStreamRoute] = stream
	return f
}
