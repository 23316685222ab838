package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const logoutEvent = "http://schemas.openid.net/event/backchannel-logout"

// backChannelLogout implements OpenID Connect Back-Channel Logout 1.0. Replaying a logout token cannot end a session that began after the token.
func (e endpoints) backChannelLogout(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	client, claims, err := e.checkLogoutToken(ctx, c)
	if err != nil {
		return response.Response{}, response.Malformed(fmt.Errorf("the logout_token %w", err))
	}
	// A logout token names its user by sub. If the Gate takes user IDs from another claim, the user is instead found below, from the ended sessions.
	var users []string
	if user := client.verifier.Describe(client.issuer, provider.ClaimsOf(claims)); user.Subject != "" && client.issuer.Claims.Subject == "sub" {
		users = []string{user.Subject}
	}
	sid, _ := claims.Get("sid").Text()
	issuedAt, _ := claims.Get("iat").Seconds()
	ended, refusal := e.sessions.End(ctx, c, cmp.Or(users...), "provider", func(s *store.Session) bool {
		if sid != "" {
			return s.Issuer == client.issuer.ID() && s.ProviderSession == sid
		}
		return s.Issuer == client.issuer.ID() && s.Login != nil && s.Login.Subject == subjectOf(claims) && s.Login.IssuedAt <= issuedAt
	})
	for _, session := range ended {
		users = append(users, session.Subject)
	}
	for _, user := range slices.Compact(users) {
		if sid == "" {
			refusal = cmp.Or(c.SignOut(ctx, user, bundle.Revocation{CutOff: issuedAt}, "provider"), refusal)
		}
		c.Record(audit.EventLogout, user, "", refusal)
	}
	return response.JSON(http.StatusOK, struct{}{}), refusal
}

func (e endpoints) checkLogoutToken(ctx context.Context, c *feature.Call) (*client, *jsontree.Node, error) {
	var err error
	for _, client := range e.clients {
		var claims *jsontree.Node
		claims, err = client.checkForClient(ctx, c.Request.Field("logout_token"), c.Time)
		if err != nil {
			continue
		}
		sid, _ := claims.Get("sid").Text()
		switch {
		case !claims.Get("events").Get(logoutEvent).IsObject() || claims.Get("nonce") != nil:
			return nil, nil, errors.New("lacks the logout event, or has a nonce")
		case sid == "" && (subjectOf(claims) == "" || claims.Get("sid") != nil):
			return nil, nil, errors.New("names neither a session nor a user")
		}
		return client, claims, nil
	}
	return nil, nil, err
}
