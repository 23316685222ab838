package session

import (
	"context"
	"errors"
	"net/http"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// maxCutOffWait is the longest that a sign-in waits for the clock to pass the time recorded by the user's last sign-out.
const maxCutOffWait = 2 * time.Second

var refusedCutOff = response.Refuse(http.StatusForbidden, response.CodeForceLoggedOut,
	"You have been signed out until a moment that has yet to come. Try again in a minute; if it lasts, tell an administrator.")

func (g *Sessions) Start(ctx context.Context, c *feature.Call, user *identity.Principal, login *store.Login) (response.Response, *response.Refusal) {
	c.SignIn(user)
	revocation := c.SignOuts.Lookup(user.Subject)
	now := c.Clock()
	// Wait for the next second, because a session issued in the same second as a sign-out would count as signed out.
	wait := time.Unix(revocation.CutOff+1, 0).Sub(now)
	switch {
	case revocation.Disabled:
		return response.Response{}, response.Disabled
	case wait > maxCutOffWait:
		return response.Response{}, refusedCutOff
	case wait > 0:
		time.Sleep(wait)
		now = now.Add(wait)
	}
	user.IssuedAt = now.Unix()
	return g.start(ctx, c, login, now)
}

func (g *Sessions) Current(ctx context.Context, c *feature.Call) (*store.Session, *response.Refusal) {
	value, _ := feature.Sole(c.Request.Headers.CookieValues(g.manager.Spec.Cookie))
	if value == "" {
		return nil, nil
	}
	session, err := g.manager.Verify(ctx, value, c.Time)
	switch {
	case errors.Is(err, errEnded):
		return nil, nil
	case err != nil:
		return nil, c.StoreError(err)
	}
	c.SignIn(Principal(session))
	return session, nil
}

// EndCurrent ends and returns the session that the request's cookie names. It returns nil if there is no such session.
func (g *Sessions) EndCurrent(ctx context.Context, c *feature.Call) (*store.Session, *response.Refusal) {
	session, refusal := g.Current(ctx, c)
	var err error
	switch {
	case refusal != nil:
		return nil, refusal
	case session != nil:
		err = g.service.end(ctx, c, session, "user")
	case g.env.Gate.Redis != nil:
		err = g.announceEvicted(ctx, c)
	}
	if err != nil {
		return session, c.StoreError(err)
	}
	return session, nil
}

// announceEvicted tells every sidecar to close the streams of the session that the cookie names. Redis may have evicted that session without notice.
func (g *Sessions) announceEvicted(ctx context.Context, c *feature.Call) error {
	value, _ := feature.Sole(c.Request.Headers.CookieValues(g.manager.Spec.Cookie))
	id, genuine := g.manager.idOf(value)
	if !genuine {
		return nil
	}
	g.service.cutStreams(id)
	return g.env.Store.EndSession(ctx, &store.Session{ID: id})
}

// find returns a user's stored sessions, or all stored sessions if user is empty.
func (g *Sessions) find(ctx context.Context, user string, now time.Time) (found []*store.Session, err error) {
	switch {
	case g.manager == nil:
		return nil, nil
	case user != "":
		return g.env.Store.Sessions(ctx, user, now)
	}
	// The callback always returns false, so EndSessions scans the sessions and ends none. seen is needed because a Redis scan may repeat a session.
	seen := map[store.Key]bool{}
	err = g.env.Store.EndSessions(ctx, func(session *store.Session) bool {
		if !seen[session.ID] {
			found = append(found, session)
		}
		seen[session.ID] = true
		return false
	})
	return found, err
}

// opens reports whether a stored session is live and not signed out. It ignores whether the user is disabled.
func (m *Manager) opens(c *feature.Call, session *store.Session) bool {
	return m.Live(session, c.Time) && session.IssuedAt > c.SignOuts.Lookup(session.Subject).CutOff
}

func (g *Sessions) List(ctx context.Context, c *feature.Call, user string) (summaries []feature.SessionSummary, _ *response.Refusal) {
	found, err := g.find(ctx, user, c.Time)
	if err != nil {
		return nil, c.StoreError(err)
	}
	for _, session := range found {
		if g.manager.opens(c, session) {
			summaries = append(summaries, g.manager.Summarize(session))
		}
	}
	return summaries, nil
}

func (g *Sessions) End(ctx context.Context, c *feature.Call, user, reason string, selected func(*store.Session) bool) (ended []*store.Session, _ *response.Refusal) {
	found, err := g.find(ctx, user, c.Time)
	for _, session := range found {
		if selected(session) {
			ended = append(ended, session)
			err = errors.Join(err, g.service.end(ctx, c, session, reason))
		}
	}
	if err != nil {
		return nil, c.StoreError(err)
	}
	return ended, nil
}

func (g *Sessions) clearCookie() request.Headers {
	if g.manager == nil {
		return nil
	}
	return setCookie(g.manager.formatCookie("", -1))
}
