package oidc

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/oauth2"

	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

const tokensPurpose = "pinfold provider tokens v1"

// tokens are the provider's tokens that a session stores. ID is always the first ID token, which Pinfold refuses as a bearer token by its nonce.
type tokens struct {
	ID      string `json:"id"`
	Refresh string `json:"refresh,omitzero"`
}

func (p *Providers) sealTokens(t tokens) string {
	plain, _ := json.Marshal(t) // The tokens were decoded from JSON, so they encode.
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

// firstClaims decodes the stored ID token without verifying it. The token was verified when stored, and the provider may have withdrawn the key since.
func (t tokens) firstClaims() *jsontree.Node {
	_, rest, _ := strings.Cut(t.ID, ".")
	payload, _, _ := strings.Cut(rest, ".")
	decoded, _ := base64.RawURLEncoding.DecodeString(strings.TrimRight(payload, "="))
	return jsontree.ParseClaims(decoded)
}

func idTokenOf(token *oauth2.Token) string {
	text, _ := token.Extra("id_token").(string)
	return text
}

var errorCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

// tokenError makes a token endpoint's error safe to log. It drops the response body, which may echo the secrets in the request.
func tokenError(err error) error {
	if refused, answered := errors.AsType[*oauth2.RetrieveError](err); answered {
		return fmt.Errorf("the provider answered %d, %s", refused.Response.StatusCode, cmp.Or(errorCode.FindString(refused.ErrorCode), "with no code"))
	}
	return provider.WithoutURL(err)
}

// checkForClient verifies that the provider issued a JWT for this client and that the JWT is current, and returns its claims.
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
