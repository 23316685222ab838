package admin

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

func listUsers(ctx context.Context, c *feature.Call) ([]*people.Person, *response.Refusal) {
	return people.Search(ctx, c, c.URL.Query.First("q"))
}

// dossier is a person with all that they hold.
type dossier struct {
	*people.Person
	Roles    []string                 `json:"roles"`
	Roots    []inventory.Root         `json:"roots"`
	Sessions []feature.SessionSummary `json:"sessions"`
	Tokens   []inventory.Token        `json:"tokens"`
	Shares   []shareView              `json:"shares"`

	holdings inventory.Holdings
}

var refusedNobody = response.Refuse(http.StatusNotFound, response.CodeNotFound, "Nobody with that ID has an account here, or has signed in.")

func (s *service) gather(ctx context.Context, c *feature.Call, given string) (*dossier, *response.Refusal) {
	user := people.ID(c.Policy.Gate, given)
	person, refusal := people.Find(ctx, c, user)
	if person == nil {
		return nil, cmp.Or(refusal, refusedNobody)
	}
	holdings, holdingsRefusal := inventory.Of(ctx, c, person.Principal())
	var shares []shareView
	for _, share := range inventory.SharesOf(c, user, &holdings) {
		shares = append(shares, shareView{share, user})
	}
	sessions, sessionsRefusal := s.sessions.List(ctx, c, user)
	return &dossier{
		Person: person, holdings: holdings, Roles: holdings.Roles, Roots: holdings.Roots, Sessions: endpoint.NewestFirst(sessions),
		Tokens: endpoint.NewestFirst(inventory.TokensOf(ctx, c, user)), Shares: endpoint.NewestFirst(shares),
	}, cmp.Or(holdingsRefusal, sessionsRefusal)
}

func (s *service) serveUser(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	found, refusal := s.gather(ctx, c, c.Resource)
	return response.JSON(http.StatusOK, found), refusal
}

type userView struct {
	Subject  string `json:"subject"`
	Disabled bool   `json:"disabled"`
	// Known is set only in the response to a write.
	Known *bool `json:"known,omitzero"`
}

func describeUser(c *feature.Call, user string) userView {
	return userView{Subject: user, Disabled: c.SignOuts.Lookup(user).Disabled}
}

// onUser returns an Endpoint that acts on the user in the route's path, whether or not they are known, and answers with their state.
func onUser(action func(ctx context.Context, c *feature.Call, user string) *response.Refusal) feature.Endpoint {
	return func(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
		user := people.ID(c.Policy.Gate, c.Resource)
		if !identity.Assertable(user) {
			return response.Response{}, response.Malformed(errors.New("no user can have that ID"))
		}
		known := people.IsKnown(ctx, c, user)
		refusal := action(ctx, c, user)
		view := describeUser(c, user)
		view.Known = known
		return response.JSON(http.StatusOK, view), refusal
	}
}

func signOutAsAsked(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	var in struct {
		IncludeTokens bool `json:"include_tokens"`
	}
	// Earlier releases ignored the body, so only one that is meant as a JSON object is read.
	if bytes.HasPrefix(bytes.TrimSpace(c.Request.Body), []byte("{")) && string(bytes.TrimSpace(c.Request.Body)) != "{}" {
		if err := c.Request.Decode(&in); err != nil {
			return response.Malformed(err)
		}
	}
	return signOut(ctx, c, user, in.IncludeTokens)
}

func signOut(ctx context.Context, c *feature.Call, user string, withTokens bool) *response.Refusal {
	revocation := bundle.Revocation{CutOff: c.Clock().Unix()}
	if withTokens {
		revocation.TokenCutOff = revocation.CutOff
	}
	refusal := c.ChargeWrite(ctx)
	if refusal == nil {
		refusal = c.SignOut(ctx, user, revocation, reasonAdmin)
	}
	c.RecordDetail(audit.EventSessionRevokeAll, user, "", audit.Detail{WithTokens: withTokens}, refusal)
	return refusal
}

// reasonAdmin is the Reason of a sign-out that an administrator asked for.
const reasonAdmin = "admin"

func disable(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	reply, refusal := c.Write(ctx, writes.Request{Disable: &writes.Disable{User: user, Disabled: true}}, func(data *bundle.Data, _ writes.Reply) bool {
		return data.Revocations[user].Disabled
	})
	if !reply.Existed {
		c.Record(audit.EventUserDisable, user, "", refusal)
	}
	return refusal
}

// enable undoes disable. It does not remove a Revocation that was applied by other means, such as kubectl.
func enable(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	wasDisabled := c.SignOuts.Lookup(user).Disabled
	_, refusal := c.Write(ctx, writes.Request{Disable: &writes.Disable{User: user}}, func(data *bundle.Data, reply writes.Reply) bool {
		return reply.Existed || !data.Revocations[user].Disabled
	})
	switch {
	case refusal == nil && c.SignOuts.Lookup(user).Disabled:
		// The answer says that the user is still disabled, and so must the history.
		c.Record(audit.EventUserEnable, user, "", response.Disabled)
	case refusal != nil || wasDisabled:
		c.Record(audit.EventUserEnable, user, "", refusal)
	}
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
	return s.sessions.List(ctx, c, people.ID(c.Policy.Gate, c.URL.Query.First("user")))
}

type resetView struct {
	URL       string    `json:"url"`
	ExpiresAt time.Time `json:"expires_at"`
	Known     bool      `json:"known"`
}

func (s *service) serveReset(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	reset, refusal := s.createReset(ctx, c, people.ID(c.Policy.Gate, c.Resource))
	return response.JSON(http.StatusOK, reset), refusal
}

// createReset makes the link with which a user chooses a new password. The registrar decides whose password may be reset.
func (s *service) createReset(ctx context.Context, c *feature.Call, user string) (resetView, *response.Refusal) {
	if !s.spec.ResetPasswords {
		return resetView{}, response.NotFound
	}
	code := writes.NewSecret(writes.ResetPrefix)
	change := writes.Request{CreateReset: &writes.Reset{User: user, CodeHash: writes.Hash(code)}, Maker: makerOf(c)}
	reply, refusal := c.Write(ctx, change, func(data *bundle.Data, reply writes.Reply) bool { return hasInvite(data, reply.Name) })
	c.Record(audit.EventPasswordReset, user, reply.Name, refusal)
	return resetView{URL: siteURL(c, "/_pinfold/reset?code="+code), ExpiresAt: endpoint.Time(c.Policy.Data.Invites[reply.Name].ExpiresAt), Known: true}, refusal
}
