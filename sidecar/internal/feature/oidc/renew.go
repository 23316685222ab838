package oidc

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/oauth2"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// RecheckInterval returns the seconds between rechecks of an issuer's sessions, or zero if users no longer sign in through that issuer.
func (p *Providers) RecheckInterval(issuer string) int64 {
	if c := p.client(issuer); c != nil {
		return c.issuer.Login.RecheckInterval
	}
	return 0
}

// Renew uses a session's refresh token to ask the provider whether the session may go on, and what the user's claims are now.
func (p *Providers) Renew(ctx context.Context, s *store.Session) feature.Renewal {
	c := p.client(s.Issuer)
	kept, opened := p.openTokens(s)
	if c == nil || !opened || kept.Refresh == "" {
		return feature.Renewal{Ended: true}
	}
	token, err := c.askForTokens(ctx, "", func(ctx context.Context, config *oauth2.Config) (*oauth2.Token, error) {
		return config.TokenSource(ctx, &oauth2.Token{RefreshToken: kept.Refresh}).Token()
	})
	if isRefusal(err) {
		p.env.Log.Info("a provider has ended a session", "issuer", c.issuer.Issuer, "answer", tokenError(err))
		return feature.Renewal{Ended: true}
	}
	if err != nil {
		p.env.NoteProblem(c.issuer, idp.RecheckFails, "error", tokenError(err))
		return feature.Renewal{}
	}
	renewal := p.judge(ctx, c, s, token, kept.firstClaims())
	kept.Refresh = cmp.Or(token.RefreshToken, kept.Refresh)
	renewal.Tokens = p.sealTokens(kept)
	return renewal
}

// outageCodes are the token endpoint's error codes that mean an outage or a bad setup, and say nothing about the user.
var outageCodes = []string{"invalid_client", "server_error", "slow_down", "temporarily_unavailable"}

// isRefusal reports whether err is a provider's refusal of a refresh token, as opposed to an outage. The standard code is invalid_grant, but Dex
// and Zitadel send invalid_request and Entra ID sends interaction_required, so most codes outside outageCodes count too.
func isRefusal(err error) bool {
	answer, answered := errors.AsType[*oauth2.RetrieveError](err)
	if !answered {
		return false
	}
	// Read the body directly, because package oauth2 misses the code if the Content-Type is not JSON or the description is not a string.
	if code, _ := jsontree.ParseClaims(answer.Body).Get("error").Text(); strings.EqualFold(code, "invalid_grant") {
		return true
	}
	if !errorCode.MatchString(answer.ErrorCode) || slices.Contains(outageCodes, answer.ErrorCode) {
		return false
	}
	switch answer.Response.StatusCode {
	case http.StatusOK, http.StatusBadRequest, http.StatusForbidden:
		return true
	case http.StatusUnauthorized:
		// Keycloak answers a wrong client secret with 401 unauthorized_client, which says nothing about the user.
		return answer.ErrorCode != "unauthorized_client"
	}
	return answer.ErrorCode == "invalid_grant"
}

// judge decides, from the tokens that a refresh returned, whether a session goes on. first holds the claims of the session's first ID token.
func (p *Providers) judge(ctx context.Context, c *client, s *store.Session, token *oauth2.Token, first *jsontree.Node) feature.Renewal {
	var id *jsontree.Node
	if text := idTokenOf(token); text != "" {
		var err error
		id, err = c.checkIDToken(ctx, text, p.env.Clock())
		if err != nil {
			p.env.NoteProblem(c.issuer, idp.RecheckFails, "error", err)
			return feature.Renewal{}
		}
		if subjectOf(id) != subjectOf(first) {
			return feature.Renewal{Ended: true}
		}
	}
	r := p.read(ctx, c, token.AccessToken, id, first)
	user := c.verifier.Describe(c.issuer, r.Claims)
	p.noteUnread(c, r, user.Unknown)
	if r.IsUnknown(c.issuer.Claims.Subject) {
		user.Subject = s.Subject
	}
	err := c.checkRequired(r.Claims, first)
	switch {
	case errors.Is(err, errNotAdmitted), user.Subject != "" && user.Subject != s.Subject:
		return feature.Renewal{Ended: true}
	case user.Subject == "":
		p.env.NoteProblem(c.issuer, idp.RecheckFails, "error", "the refresh names no user by the claim "+c.issuer.Claims.Subject)
		user.Subject = s.Subject
		return feature.Renewal{User: user, Stale: true}
	}
	return feature.Renewal{User: user, Stale: err != nil}
}
