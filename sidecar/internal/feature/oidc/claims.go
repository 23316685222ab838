package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/provider"
)

// userInfoTimeout is short enough that a sign-in or recheck still has time to finish without UserInfo.
const userInfoTimeout = 3 * time.Second

var (
	errNotAdmitted = errors.New("your account there lacks a claim that this site requires")
	errUnread      = errors.New("the provider did not give all the claims that this site goes by: try again, and if it lasts, tell an administrator")
)

// reading holds the claims that were gathered about a user from one response of the token endpoint.
type reading struct {
	provider.Claims

	// cause is the error from the UserInfo endpoint, or nil.
	cause error
}

// read gathers claims from the ID token (id), the access token and, if some claims are still missing, UserInfo. id is nil if a refresh returned no
// ID token. first is the session's first ID token, and the claims must be about the user whom it names.
func (p *Providers) read(ctx context.Context, c *client, accessToken string, id, first *jsontree.Node) reading {
	var r reading
	if id != nil {
		r.Sources = append(r.Sources, id)
	} else {
		r.Unusable = append(r.Unusable, first)
	}
	afterID := len(r.Sources)
	// An opaque access token has no claims to read, so it leaves access nil.
	access, _ := c.verifier.SignedBy(ctx, c.issuer, accessToken)
	sameSubject := subjectOf(access) == subjectOf(first)
	if sameSubject {
		r.Sources = append(r.Sources, access)
	}
	if c.lacksAny(r.Claims) {
		r.cause = c.addUserInfo(ctx, &r.Claims, accessToken, subjectOf(first))
		r.Incomplete = r.cause != nil
	}
	bearerID := c.userID(access)
	sessionID := cmp.Or(c.userID(r.Sources...), c.userID(first), subjectOf(first))
	switch {
	case access == nil, sameSubject:
	case bearerID == sessionID:
		// The two tokens name the same user, though their sub claims differ. Okta's access tokens have the login name in sub, and the user's ID in uid.
		r.Sources = slices.Insert(r.Sources, afterID, access)
	default:
		r.Unusable = append(r.Unusable, access)
	}
	if bearerID != "" && bearerID != sessionID && !r.IsUnknown(c.issuer.Claims.Subject) {
		p.env.NoteProblem(c.issuer, idp.TwoUserIDs, "claim", c.issuer.Claims.Subject)
	}
	return r
}

// userID returns the value of the claim that the Gate uses as the user's ID.
func (c *client) userID(sources ...*jsontree.Node) string {
	id, _ := provider.ClaimsOf(sources...).Get(c.issuer.Claims.Subject).Unwrapped().Text()
	return id
}

// lacksAny reports whether any claim that the Gate reads or requires is still missing, so that UserInfo is worth asking.
func (c *client) lacksAny(claims provider.Claims) bool {
	for path, value := range c.issuer.RequiredClaims {
		if !claims.Holds(path, value) {
			return true
		}
	}
	names := c.issuer.Claims
	return slices.ContainsFunc([]string{names.Subject, names.Email, names.Groups, names.Roles, names.Workspace}, func(path string) bool { return !claims.Has(path) })
}

// addUserInfo fetches the provider's UserInfo, as JSON or a signed JWT, and adds it to claims. It does nothing if the provider has no such endpoint.
func (c *client) addUserInfo(ctx context.Context, claims *provider.Claims, accessToken, subject string) error {
	ctx, cancel := context.WithTimeout(ctx, userInfoTimeout)
	defer cancel()
	found, err := c.discover(ctx)
	if err != nil || found.UserInfo == "" {
		return err
	}
	if err := found.Check(found.UserInfo); err != nil {
		return fmt.Errorf("UserInfo: %w", err)
	}
	document, err := provider.Get(ctx, c.http, found.UserInfo, accessToken)
	if err != nil {
		return fmt.Errorf("UserInfo: %w", err)
	}
	info := jsontree.ParseClaims(document)
	if info == nil {
		info, err = c.verifier.SignedBy(ctx, c.issuer, strings.TrimSpace(string(document)))
		if err != nil || !slices.Contains(info.Get("aud").Texts(), c.issuer.Login.ClientID) {
			return errors.New("UserInfo is neither JSON nor a JWT that the provider has signed for this client")
		}
	}
	if subjectOf(info) != subject {
		return errors.New("UserInfo is about another user")
	}
	claims.Sources = append(claims.Sources, info)
	return nil
}

// loginClaims describe how a user signed in, so a refresh cannot change them. Some providers, such as Auth0, omit them from a refresh.
var loginClaims = []string{"acr", "amr", "auth_time"}

// checkRequired returns errNotAdmitted if a required claim lacks the required value, or else errUnread if a required claim could not be read.
// Claims that a refresh need not repeat are taken from first, the session's first ID token.
func (c *client) checkRequired(claims provider.Claims, first *jsontree.Node) (err error) {
	for path, value := range c.issuer.RequiredClaims {
		repeated := !slices.Contains(loginClaims, path) && !slices.Contains(claims.Unusable, first)
		switch {
		case claims.Holds(path, value):
		case !repeated && !claims.Has(path) && provider.ClaimsOf(first).Holds(path, value):
		case claims.IsUnknown(path):
			err = errUnread
		default:
			return errNotAdmitted
		}
	}
	return err
}

// noteUnread reports, in the log and the Gate's status, that some of a user's claims could not be read.
func (p *Providers) noteUnread(c *client, r reading, unknown []string) {
	switch {
	case r.cause != nil:
		p.env.NoteProblem(c.issuer, idp.UnreadClaims, "claims", unknown, "error", r.cause)
	case len(unknown) > 0:
		p.env.NoteProblem(c.issuer, idp.UnreadClaims, "claims", unknown, "error", "the provider has left them out of this user's tokens, as _claim_names does for too many groups")
	}
}

// signedIn returns the user whom a sign-in's tokens describe.
func (p *Providers) signedIn(ctx context.Context, c *client, accessToken string, id *jsontree.Node) (*identity.Principal, error) {
	r := p.read(ctx, c, accessToken, id, id)
	user := c.verifier.Describe(c.issuer, r.Claims)
	p.noteUnread(c, r, user.Unknown)
	if err := c.checkRequired(r.Claims, id); err != nil {
		return nil, err
	}
	switch {
	case p.env.RegoReads(user.Unknown), r.IsUnknown(c.issuer.Claims.Subject):
		return nil, errUnread
	case user.Subject == "":
		return nil, errors.New("the provider names no user that it may speak for: check its claim " + c.issuer.Claims.Subject)
	}
	return user, nil
}
