package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/idp"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/jsontree"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

// For unknownAuthTime seconds after a sign-out, an ID token without auth_time is assumed to come from a login before that sign-out.
const unknownAuthTime = 24 * 60 * 60

var (
	refusedNoAttempt = response.Malformed(errors.New("this sign-in has finished, took more than ten minutes, or did not begin in this browser. " +
		"If it keeps happening, the browser does not keep this site's cookie, as it does not a Secure one over plain HTTP without sessions.cookie.insecure"))
	refusedOtherIssuer = response.Malformed(errors.New("the answer is from another provider than the one that was asked"))
	refusedNoIssuer    = response.Malformed(errors.New("the answer lacks iss, which this provider says that it sends"))
	refusedUnreachable = notSignedIn(errors.New("the provider cannot be reached"))
	refusedNoCode      = response.Malformed(errors.New("the provider's answer has no code"))
	refusedOldLogin    = notSignedIn(errors.New("you were signed out, and the provider did not ask you to sign in again: sign out there first"))
)

func notSignedIn(cause error) *response.Refusal {
	return response.Refuse(http.StatusForbidden, "LOGIN_FAILED", response.Sentence(cause))
}

// callback serves the provider's redirect back to Pinfold. It shows any failure as a page, and deletes the attempt's cookie.
func (e endpoints) callback(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	attempts := e.attempts(c)
	i := slices.IndexFunc(attempts, func(a attempt) bool {
		return a.State != "" && a.State == c.URL.Query.First("state") && e.client(a.Issuer) != nil
	})
	if i < 0 {
		return e.revisit(ctx, c, e.nextInState(c)), nil
	}
	a := attempts[i]
	resp, refusal := e.finish(ctx, c, a)
	switch {
	case refusal == refusedNoAttempt:
		resp = e.revisit(ctx, c, a.Next)
	case refusal != nil:
		c.Record(audit.EventLogin, "", "", refusal)
		resp = failure(c, refusal, a.Next)
	}
	// Delete the attempt's cookie, unless finish has begun a second attempt under the same cookie name.
	if !slices.ContainsFunc(resp.Headers, func(h request.Header) bool { return strings.HasPrefix(h.Value, a.cookie+"=") }) {
		resp = resp.With(e.setCookie(a.cookie, ""))
	}
	return resp, nil
}

// revisit answers a callback whose attempt is over, as after Back or a reload. It redeems no code and starts no session, and only sends on a
// browser that is signed in already.
func (e endpoints) revisit(ctx context.Context, c *feature.Call, next string) response.Response {
	session, refusal := e.sessions.Current(ctx, c)
	switch {
	case refusal != nil:
		return failure(c, refusal, next)
	case session != nil && c.Policy.Authorizer.Revoked(c.Principal(), false) == nil:
		return page.Onward(c.Policy.Gate, "You are already signed in", next)
	case c.URL.Query.First("again") == "" && mayWithholdSession(c):
		// Ask again from a page of this site, so that the browser sends the cookie.
		return page.Onward(c.Policy.Gate, "One moment", "/_pinfold/callback?again=1&state="+url.QueryEscape(c.URL.Query.First("state")))
	}
	return failure(c, refusedNoAttempt, next)
}

// mayWithholdSession reports whether a browser may have left out a SameSite=Strict session cookie, because it came from another site.
// Over plain HTTP, a browser does not say where it came from.
func mayWithholdSession(c *feature.Call) bool {
	headers := c.Request.Headers
	isUnknown := !headers.Has("sec-fetch-mode") && strings.HasPrefix(c.Origin(), "http:")
	return c.Policy.Gate.Sessions.SameSite == "Strict" && c.Request.IsNavigation() && (headers.First("sec-fetch-site") == "cross-site" || isUnknown)
}

func (e endpoints) finish(ctx context.Context, c *feature.Call, a attempt) (response.Response, *response.Refusal) {
	client := e.client(a.Issuer)
	calling, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	token, refusal := e.redeem(calling, c, a)
	if refusal != nil {
		return response.Response{}, refusal
	}
	id, err := client.checkIDToken(calling, idTokenOf(token), c.Time)
	if nonce, _ := id.Get("nonce").Text(); err == nil && nonce != a.Nonce {
		err = errors.New("the ID token is for another sign-in")
	}
	var user *identity.Principal
	if err == nil {
		user, err = e.signedIn(calling, client, token.AccessToken, id)
	}
	if err != nil {
		return response.Response{}, notSignedIn(err)
	}
	if revocation := c.SignOuts.Lookup(user.Subject); !revocation.Disabled && mayPredate(id, revocation.CutOff, a, c.Time) {
		if a.CutOff != 0 {
			return response.Response{}, refusedOldLogin
		}
		a.CutOff = revocation.CutOff
		return e.begin(ctx, c, &a), nil
	}
	started, refusal := e.sessions.Start(ctx, c, user, e.newLogin(c, client, token, id))
	if refusal != nil {
		return response.Response{}, refusal
	}
	c.Record(audit.EventLogin, user.Subject, "", nil)
	e.noteShortcomings(calling, client, a, token, id)
	return page.Onward(c.Policy.Gate, "You are signed in", a.Next).With(started.Cookies()...), nil
}

// noteShortcomings checks, after a successful sign-in, which capabilities the provider lacks. It reports each in the log and the Gate's status.
func (p *Providers) noteShortcomings(ctx context.Context, c *client, a attempt, token *oauth2.Token, id *jsontree.Node) {
	if token.RefreshToken == "" {
		p.env.NoteProblem(c.issuer, idp.NoRefreshToken)
	}
	// Report a missing auth_time, but accept the sign-in. Refusing would lock out users of Dex, which never sends the claim, for a day after a sign-out.
	if _, known := id.Get("auth_time").Seconds(); a.CutOff != 0 && !known {
		p.env.NoteProblem(c.issuer, idp.NoAuthTime)
	}
	p.endSessionEndpoint(ctx, c)
}

// checkIssuer checks the callback's iss parameter (RFC 9207). A Gate's providers share one callback, so without this check a provider
// could pass off another provider's code as its own.
func (c *client) checkIssuer(ctx context.Context, named string) *response.Refusal {
	if named == c.issuer.Issuer {
		return nil
	}
	if named != "" {
		return refusedOtherIssuer
	}
	found, err := c.discover(ctx)
	switch {
	case err != nil:
		return refusedUnreachable
	case found.NamesItself():
		return refusedNoIssuer
	}
	return nil
}

// redeem exchanges the callback's code for tokens. It does so only once, because a provider that sees a code twice revokes that code's tokens.
func (e endpoints) redeem(ctx context.Context, c *feature.Call, a attempt) (*oauth2.Token, *response.Refusal) {
	client := e.client(a.Issuer)
	switch refusal := client.checkIssuer(ctx, c.URL.Query.First("iss")); {
	case refusal != nil:
		return nil, refusal
	case c.URL.Query.First("error") != "":
		return nil, notSignedIn(fmt.Errorf("the provider answered %.80s: %.300s", c.URL.Query.First("error"), cmp.Or(c.URL.Query.First("error_description"), "it gave no reason")))
	case c.URL.Query.First("code") == "":
		return nil, refusedNoCode
	}
	key := store.KeyOf("attempt " + a.State)
	slot := c.NewSlot()
	first, err := c.Policy.Store.Consume(ctx, key, slot, attemptLifetime)
	switch {
	case err != nil:
		return nil, c.StoreError(err)
	case !first:
		return nil, refusedNoAttempt
	}
	token, err := client.askForTokens(ctx, a.Origin, func(ctx context.Context, config *oauth2.Config) (*oauth2.Token, error) {
		return config.Exchange(ctx, c.URL.Query.First("code"), oauth2.VerifierOption(a.Verifier))
	})
	if err != nil {
		// Undo Consume, so that made-up codes cannot fill the store. If Restore fails, the entry expires anyway.
		_ = c.Policy.Store.Restore(ctx, key, slot)
		c.LogError("a provider did not take a sign-in's code", tokenError(err))
		if _, answered := errors.AsType[*oauth2.RetrieveError](err); !answered {
			return nil, refusedUnreachable
		}
		return nil, notSignedIn(tokenError(err))
	}
	return token, nil
}

// mayPredate reports whether the user's login at the provider may be older than their sign-out at cutOff.
func mayPredate(id *jsontree.Node, cutOff int64, a attempt, now time.Time) bool {
	authTime, known := id.Get("auth_time").Seconds()
	switch {
	case cutOff == 0:
		return false
	case a.CutOff == cutOff:
		// This attempt asked for a fresh login, so accept a login in the same second as the sign-out.
		return known && authTime < cutOff
	case known:
		return authTime <= cutOff
	}
	return now.Unix() < cutOff+unknownAuthTime
}

func (p *Providers) newLogin(c *feature.Call, client *client, token *oauth2.Token, id *jsontree.Node) *store.Login {
	login := &store.Login{ConfirmedAt: c.Time.Unix(), Tokens: p.sealTokens(tokens{ID: idTokenOf(token), Refresh: token.RefreshToken})}
	login.Subject, _ = id.Get("sub").Text()
	login.IssuedAt, _ = id.Get("iat").Seconds()
	if token.RefreshToken != "" {
		login.Due = login.ConfirmedAt + min(client.issuer.Login.RecheckInterval, p.env.Gate.Sessions.ClaimsMaxAge)
	}
	return login
}
