package session

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

var refusedEnded = response.Unauthorized(errEnded)

// Users authenticates the JWTs that can be exchanged for a session.
type Users interface {
	// Authenticators returns the Authenticators that look for a JWT outside the Authorization header.
	Authenticators() []feature.Authenticator
}

// Sessions opens, authenticates and ends the sessions of one Gate, under one version of the Gate's settings.
type Sessions struct {
	service   *Service
	env       *feature.Env
	users     Users
	providers Providers
	// manager is nil when the Gate has no sessions.
	manager *Manager
}

// memo caches a session on its Principal. The cache is valid only while the Gate's store and the Service's epoch still match these fields.
type memo struct {
	session *store.Session
	store   store.Store
	epoch   uint64
}

// New returns the Sessions for a Gate's current settings.
func New(env *feature.Env, users Users, providers Providers) *Sessions {
	s := Of(env.Services)
	g := &Sessions{service: s, env: env, users: users, providers: providers}
	if spec := env.Gate.Sessions; spec != nil {
		// If the keys are missing or invalid, keys is nil and every request that needs a session is refused.
		keys, _ := keyring.Parse(env.Secrets[spec.Keys])
		g.manager = &Manager{Spec: spec, Keys: keys, Store: env.Store, MaxAge: env.MaxAge, Departures: &s.departures}
	}
	return g
}

func (g *Sessions) activate(data *bundle.Data) {
	issuers := map[string]bool{}
	for _, issuer := range g.env.Gate.Issuers {
		issuers[issuer.ID()] = true
	}
	for user, account := range data.Accounts {
		issuers[ground.AccountIssuer(user, account.Stamp)] = true
	}
	g.service.departures.Note(issuers, data.FormerIssuers, g.env.Gate.Redis == nil, g.env.Clock())
	g.service.active.Store(g)
}

// Feature returns the feature that authenticates session cookies and serves the session routes.
func (g *Sessions) Feature() feature.Feature {
	f := feature.Feature{Validator: g.validate, Activate: g.activate}
	spec := g.env.Gate.Sessions
	if spec == nil {
		return f
	}
	byCookie := []feature.Authenticator{g.authenticate}
	byJWT := append([]feature.Authenticator{feature.BearerHeader}, g.users.Authenticators()...)
	f.Authenticators = byCookie
	f.SignedOut = g.clearCookie()
	f.Secrets.Cookie = func(name string) bool { return name == spec.Cookie }
	f.Handlers = map[string]feature.Handler{
		// Check the origin for every kind of credential, or an attacker's page could sign its visitor in as the attacker.
		bundle.OpenSessionRoute: {Authenticators: byJWT, AlwaysCheckOrigin: true, Serve: g.open},
		bundle.ShowSessionRoute: {Authenticators: byCookie, AlwaysCheckOrigin: true, Serve: g.show},
		bundle.EndSessionRoute:  {Authenticators: byCookie, AlwaysCheckOrigin: true, Serve: g.end},
	}
	return f
}

func (g *Sessions) authenticate(ctx context.Context, c *feature.Call, _ int) feature.Credential {
	value, refusal := feature.Sole(c.Request.Headers.CookieValues(g.manager.Spec.Cookie))
	if value == "" {
		return feature.Credential{Refusal: refusal}
	}
	session, err := g.manager.Verify(ctx, value, c.Time)
	if err == nil {
		session, err = g.recheck(ctx, session, c.Time)
	}
	if err != nil {
		return feature.Credential{Refusal: g.refuse(err)}
	}
	principal := Principal(session)
	principal.Memo = &memo{session: session}
	return feature.Credential{Principal: principal, OnAllow: func(ctx context.Context, c *feature.Call) request.Headers {
		return setCookie(g.manager.Slide(ctx, value, session, c.Time))
	}}
}

func (g *Sessions) validate(ctx context.Context, _ *bundle.Data, p *identity.Principal, now time.Time) (time.Time, *response.Refusal) {
	if p.Session == "" {
		return time.Time{}, nil
	}
	var id store.Key
	if err := id.UnmarshalText([]byte(p.Session)); err != nil || g.manager == nil {
		return time.Time{}, refusedEnded
	}
	// Skip reading the store if the cached session still looks live. That is safe, because the store announces every session that it ends.
	epoch := g.service.epoch.Load()
	if known, ok := p.Memo.(*memo); ok && known.epoch == epoch && known.store == g.env.Store && g.manager.Live(known.session, now) && !isDue(known.session, now) {
		return g.nextLook(known.session, now), nil
	}
	session, err := g.manager.Find(ctx, id, now)
	if err == nil {
		session, err = g.recheck(ctx, session, now)
	}
	switch {
	case err != nil:
		return time.Time{}, g.refuse(err)
	case session.Subject != p.Subject:
		return time.Time{}, refusedEnded
	}
	p.Memo = &memo{session: session, store: g.env.Store, epoch: epoch}
	g.takeClaims(p, session)
	return g.nextLook(session, now), nil
}

func (g *Sessions) refuse(err error) *response.Refusal {
	if errors.Is(err, errEnded) {
		return refusedEnded
	}
	return g.env.StoreError(err)
}

func (g *Sessions) open(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return g.start(ctx, c, nil, c.Time)
}

func (g *Sessions) start(ctx context.Context, c *feature.Call, login *store.Login, now time.Time) (response.Response, *response.Refusal) {
	entry := c.Entry(audit.EventSessionOpened)
	session := &store.Session{ClientIP: entry.ClientIP, Login: login}
	if g.env.Gate.Site != nil {
		session.UserAgent = fmt.Sprintf("%.200s", strings.ToValidUTF8(c.Request.Headers.First("user-agent"), ""))
	}
	cookie, evicted, err := g.manager.Open(ctx, c.Principal(), session, now)
	if err != nil {
		return response.Response{}, c.StoreError(err)
	}
	entry.Session = session.ID.String()
	c.Audit.Event(entry)
	c.Metrics.Sessions.Inc()
	for _, id := range evicted {
		g.service.ended(c, id, session.Subject, "evicted")
	}
	c.FreshClaims.Publish(c.Principal())
	return g.describe(session, setCookie(cookie)), nil
}

func (g *Sessions) show(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	return g.describe(c.Principal().Memo.(*memo).session, c.OnAllow(ctx)), nil
}

func (g *Sessions) end(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	session := c.Principal().Memo.(*memo).session
	if err := g.service.end(ctx, c, session, "user"); err != nil {
		return response.Response{}, c.StoreError(err)
	}
	return g.describe(session, c.Policy.Features.SignedOut), nil
}

func (g *Sessions) describe(session *store.Session, headers request.Headers) response.Response {
	return response.JSON(http.StatusOK, g.manager.Summarize(session)).With(headers...)
}

func setCookie(value string) request.Headers {
	if value == "" {
		return nil
	}
	return request.Headers{{Name: "set-cookie", Value: value}}
}
