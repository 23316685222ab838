// Package admin lets an administrator manage other users, through an API and a web page that share the same actions. The Gate lists what
// administrators may hand out. The registrar, the component that stores each change, checks the change against those lists.
package admin

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

type service struct {
	spec     *bundle.AdminService
	sessions feature.Sessions
	history  *history
}

// New returns the feature that serves the administrators' page and API, if the Gate enables them.
func New(env *feature.Env, sessions feature.Sessions) feature.Feature {
	if env.Gate.SelfService == nil || env.Gate.SelfService.Admin == nil {
		return feature.Feature{}
	}
	history := lifetime.Keep(env.GateScope, func() *history { return newHistory(env.Services) })
	s := &service{spec: env.Gate.SelfService.Admin, sessions: sessions, history: history}
	f := feature.Feature{Handlers: endpoint.Handlers(map[string]feature.Endpoint{
		bundle.AdminPageRoute:      s.showPage,
		bundle.AdminFormRoute:      s.takeForm,
		bundle.ListPermitsRoute:    endpoint.List(listPermits),
		bundle.CreatePermitRoute:   endpoint.Post(http.StatusCreated, createPermit),
		bundle.DeletePermitRoute:   endpoint.Delete(deletePermit),
		bundle.ListGrantsRoute:     endpoint.List(listGrants),
		bundle.CreateGrantRoute:    endpoint.Post(http.StatusCreated, createGrant),
		bundle.DeleteGrantRoute:    endpoint.Delete(deleteGrant),
		bundle.ListInvitesRoute:    endpoint.List(listInvites),
		bundle.CreateInviteRoute:   endpoint.Post(http.StatusCreated, createInvite),
		bundle.DeleteInviteRoute:   endpoint.Delete(deleteInvite),
		bundle.SignOutUserRoute:    onUser(signOut),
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

type userView struct {
	Subject  string `json:"subject"`
	Disabled bool   `json:"disabled"`
}

func describeUser(c *feature.Call, user string) userView {
	return userView{Subject: user, Disabled: c.SignOuts.Lookup(user).Disabled}
}

type userAction func(ctx context.Context, c *feature.Call, user string) *response.Refusal

func (action userAction) on(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	if !identity.Assertable(user) {
		return response.Malformed(errors.New("no user can have that ID"))
	}
	return action(ctx, c, spellingOf(c, user))
}

// spellingOf turns a user ID that an administrator typed into the exact ID. An Account's name may be typed in any letter case and with spaces
// around it, as at a login. Any other ID is returned unchanged.
func spellingOf(c *feature.Call, user string) string {
	accounts := c.Policy.Gate.Accounts
	if accounts == nil {
		return user
	}
	name, hasPrefix := strings.CutPrefix(user, accounts.Prefix)
	id := accounts.Prefix + strings.ToLower(strings.TrimSpace(name))
	if _, exists := c.Policy.Data.Accounts[id]; hasPrefix && exists {
		return id
	}
	return user
}

func onUser(action userAction) feature.Endpoint {
	return func(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
		refusal := action.on(ctx, c, c.Resource)
		return response.JSON(http.StatusOK, describeUser(c, spellingOf(c, c.Resource))), refusal
	}
}

func signOut(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	refusal := c.ChargeWrite(ctx)
	if refusal == nil {
		refusal = c.SignOut(ctx, user, bundle.Revocation{CutOff: c.Clock().Unix()}, "admin")
	}
	c.Record(audit.EventSessionRevokeAll, user, "", refusal)
	return refusal
}

func disable(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	_, refusal := c.Write(ctx, writes.Request{Disable: &writes.Disable{User: user, Disabled: true}}, func(data *bundle.Data, _ writes.Reply) bool {
		return data.Revocations[user].Disabled
	})
	c.Record(audit.EventUserDisable, user, "", refusal)
	return refusal
}

// enable undoes disable. It does not remove a Revocation that was applied by other means, such as kubectl.
func enable(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	_, refusal := c.Write(ctx, writes.Request{Disable: &writes.Disable{User: user}}, func(data *bundle.Data, reply writes.Reply) bool {
		return reply.Existed || !data.Revocations[user].Disabled
	})
	c.Record(audit.EventUserEnable, user, "", refusal)
	return refusal
}

type accountView struct {
	userView

	Username           string    `json:"username"`
	Email              string    `json:"email,omitzero"`
	Groups             []string  `json:"groups"`
	MustChangePassword bool      `json:"must_change_password"`
	CreatedAt          time.Time `json:"created_at,omitzero"`
}

func (a accountView) Key() string { return endpoint.KeyAt(max(a.CreatedAt.Unix(), 0), a.Subject) }

func listAccounts(_ context.Context, c *feature.Call) (views []accountView, _ *response.Refusal) {
	for user, account := range c.Policy.Data.Accounts {
		views = append(views, accountView{
			userView: describeUser(c, user), Username: account.Username, Email: account.Address, Groups: account.Groups,
			MustChangePassword: account.MustChangePassword, CreatedAt: endpoint.Time(account.CreatedAt),
		})
	}
	return views, nil
}

func (s *service) listSessions(ctx context.Context, c *feature.Call) ([]feature.SessionSummary, *response.Refusal) {
	return s.sessions.List(ctx, c, c.URL.Query.First("user"))
}
