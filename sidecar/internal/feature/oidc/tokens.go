package oidc

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/oauth2"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const tokensPurpose = "pinfold provider tokens v1"

// tokens are those that a session keeps. ID is always the first one, whose nonce keeps it from being a bearer credential.
type tokens struct {
	ID      string `json:"id"`
	Refresh string `json:"refresh,omitzero"`
}

func (p *Providers) sealTokens(t tokens) string {
	plain, _ := json.Marshal(t) // They came as JSON.
	return p.keys.Seal(tokensPurpose, plain)
}

func (p *Providers) openTokens(s *store.Session) (t tokens, opened bool) {
	if p.keys == nil {
		return t, false
	}
	plain, _ := p.keys.Open(tokensPurpose, s.Login.Tokens)
	err := json.Unmarshal(plain, &t)
	return t, err == nil
}

func idTokenOf(token *oauth2.Token) string {
	text, _ := token.Extra("id_token").(string)
	return text
}

var errorCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

// tokenError leaves out the body of a provider's refusal, which may repeat what it was sent.
func tokenError(err error) error {
	if refused, answered := errors.AsType[*oauth2.RetrieveError](err); answered {
		return fmt.Errorf("the provider answered %d, %s", refused.Response.StatusCode, cmp.Or(errorCode.FindString(refused.ErrorCode), "with no code"))
	}
	return provider.WithoutURL(err)
}

// checkForClient returns the claims of a JWT that the provider has made for this client.
func (c *client) checkForClient(ctx context.Context, text string, now time.Time) (*jsontree.Node, error) {
	claims, err := c.verifier.SignedBy(ctx, c.issuer, text)
	if err != nil {
		return nil, errors.New("is missing, or does not have the provider's name and signature")
	}
	clientID := c.issuer.Login.ClientID
	party, hasParty := claims.Get("azp").Text()
	issuedAt, hasIssuedAt := claims.Get("iat").Seconds()
	notBefore, _ := claims.Get("nbf").Seconds()
	expires, hasExpiry := claims.Get("exp").Seconds()
	switch {
	case !slices.Contains(claims.Get("aud").Texts(), clientID) || hasParty && party != clientID:
		return nil, errors.New("is for another client")
	case !hasIssuedAt || max(issuedAt, notBefore) > now.Unix()+identity.Leeway:
		return nil, errors.New("has no issue time, or one in the future: check the provider's clock")
	case hasExpiry && now.Unix() >= expires+identity.Leeway:
		return nil, errors.New("has expired")
	}
	return claims, nil
}

func (c *client) checkIDToken(ctx context.Context, text string, now time.Time) (*jsontree.Node, error) {
	claims, err := c.checkForClient(ctx, text, now)
	if err != nil {
		return nil, fmt.Errorf("the ID token %w", err)
	}
	if _, hasExpiry := claims.Get("exp").Seconds(); !hasExpiry || subjectOf(claims) == "" || claims.Get("events") != nil {
		return nil, errors.New("the ID token lacks exp or sub, or is an event")
	}
	return claims, nil
}

func subjectOf(claims *jsontree.Node) string {
	subject, _ := claims.Get("sub").Text()
	return subject
}

var errNotAdmitted = errors.New("your account there lacks a claim that this site requires")

// user reads what an ID token lacks from the access token and UserInfo.
func (c *client) user(ctx context.Context, token *oauth2.Token, id *jsontree.Node) (*identity.Principal, error) {
	others, err := c.otherClaims(ctx, token, subjectOf(id))
	if err != nil {
		return nil, err
	}
	return c.admit(append([]*jsontree.Node{id}, others...))
}

// otherClaims returns those of the access token and of UserInfo, as far as they are about a subject.
func (c *client) otherClaims(ctx context.Context, token *oauth2.Token, subject string) ([]*jsontree.Node, error) {
	// An access token that is opaque is as good as none.
	access, _ := c.verifier.SignedBy(ctx, c.issuer, token.AccessToken)
	info, err := c.userInfo(ctx, token.AccessToken)
	return slices.DeleteFunc([]*jsontree.Node{access, info}, func(claims *jsontree.Node) bool { return subjectOf(claims) != subject }), err
}

func (c *client) admit(sources []*jsontree.Node) (*identity.Principal, error) {
	if c.verifier.CheckRequired(c.issuer, sources...) != nil {
		return nil, errNotAdmitted
	}
	return c.verifier.User(c.issuer, sources...)
}

// userInfo returns nil if the provider gives none. An outage is an error, since going on would drop the claims that come from there.
func (c *client) userInfo(ctx context.Context, accessToken string) (*jsontree.Node, error) {
	var document []byte
	found, err := c.discover(ctx)
	if err == nil && found.Check(found.UserInfo) == nil {
		document, err = provider.Get(ctx, c.http, found.UserInfo, accessToken)
	}
	status, answered := errors.AsType[provider.StatusError](err)
	if err != nil && (!answered || status >= http.StatusTooManyRequests) {
		return nil, errors.New("the provider's UserInfo cannot be reached")
	}
	return jsontree.ParseClaims(document), nil
}

// RecheckInterval returns an issuer's, in seconds. It is zero if the issuer no longer has a login.
func (p *Providers) RecheckInterval(issuer string) int64 {
	if c := p.client(issuer); c != nil {
		return c.issuer.Login.RecheckInterval
	}
	return 0
}

// Renew asks a provider about a session.
func (p *Providers) Renew(ctx context.Context, s *store.Session) feature.Renewal {
	c := p.client(s.Issuer)
	kept, opened := p.openTokens(s)
	if c == nil || !opened || kept.Refresh == "" {
		return feature.Renewal{Ended: true}
	}
	ctx, config, err := c.config(ctx, "")
	var token *oauth2.Token
	if err == nil {
		token, err = config.TokenSource(ctx, &oauth2.Token{RefreshToken: kept.Refresh}).Token()
	}
	if refused, answered := errors.AsType[*oauth2.RetrieveError](err); answered && refused.ErrorCode == "invalid_grant" {
		return feature.Renewal{Ended: true}
	}
	var renewal feature.Renewal
	if err == nil {
		kept.Refresh = cmp.Or(token.RefreshToken, kept.Refresh)
		renewal.Tokens = p.sealTokens(kept)
		renewal.User, renewal.Stale, err = p.renewedUser(ctx, c, token, kept.ID)
	}
	if err != nil {
		p.env.LogError("a session could not be rechecked with its provider", tokenError(err))
	}
	renewal.Ended = errors.Is(err, errNotAdmitted) || renewal.User != nil && renewal.User.Subject != s.Subject
	return renewal
}

// renewedUser also reports whether the user has a group or a role that the provider has not named again.
func (p *Providers) renewedUser(ctx context.Context, c *client, token *oauth2.Token, firstID string) (user *identity.Principal, stale bool, err error) {
	if idTokenOf(token) != "" {
		id, err := c.checkIDToken(ctx, idTokenOf(token), p.env.Clock())
		if err == nil {
			user, err = c.user(ctx, token, id)
		}
		return user, false, err
	}
	// The first one was verified when it was stored, and its key may be gone by now.
	_, rest, _ := strings.Cut(firstID, ".")
	payload, _, _ := strings.Cut(rest, ".")
	decoded, _ := base64.RawURLEncoding.DecodeString(strings.TrimRight(payload, "="))
	first := jsontree.ParseClaims(decoded)
	sources, err := c.otherClaims(ctx, token, subjectOf(first))
	if err == nil {
		user, err = c.admit(append(sources, first))
	}
	if err != nil {
		return nil, false, err
	}
	fresh := &identity.Principal{}
	if len(sources) > 0 {
		named, _ := c.verifier.User(c.issuer, sources...) // Claims that name nobody renew nothing.
		fresh = cmp.Or(named, fresh)
	}
	return user, !slices.Equal(user.Groups, fresh.Groups) || !slices.Equal(user.Roles, fresh.Roles), nil
}
