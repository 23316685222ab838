// Package account signs people in with a password, and lets them make an account and change its password.
package account

import (
	"context"
	"embed"
	"net/http"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

//go:embed *.html
var files embed.FS

var (
	signUpPage   = page.New[signUpView](files, "signup.html")
	passwordPage = page.New[passwordView](files, "password.html")
)

var refusedCredentials = response.Refuse(http.StatusUnauthorized, "INVALID_CREDENTIALS", "The name or the password is wrong.")

// LoginPage renders the login page again after a failed login, with the problem and the username that was tried.
type LoginPage func(c *feature.Call, next, username string, problem *response.Refusal) response.Response

type accounts struct {
	spec      *bundle.Accounts
	hasher    *hasher
	sessions  feature.Sessions
	loginPage LoginPage
	turns     turns
}

// New returns the feature that serves a Gate's password logins, sign-ups and password changes.
func New(env *feature.Env, sessions feature.Sessions, loginPage LoginPage) feature.Feature {
	if env.Gate.Accounts == nil {
		return feature.Feature{}
	}
	a := &accounts{spec: env.Gate.Accounts, hasher: lifetime.Keep(env.HostScope, newHasher), sessions: sessions, loginPage: loginPage}
	return feature.Feature{Handlers: endpoint.Handlers(map[string]feature.Endpoint{
		bundle.LoginRoute:         a.serveLogin,
		bundle.BootstrapPageRoute: a.showBootstrap,
		bundle.BootstrapRoute:     a.serveBootstrap,
		bundle.SignUpPageRoute:    a.showSignUp,
		bundle.SignUpRoute:        a.serveSignUp,
		bundle.PasswordPageRoute:  showPassword,
		bundle.PasswordRoute:      a.servePassword,
	})}
}

func (a *accounts) userID(username string) string { return a.spec.Prefix + strings.ToLower(username) }

// start opens a session for a user. stamp identifies the password that was checked, so the session stops working when the password changes.
func (a *accounts) start(ctx context.Context, c *feature.Call, user, stamp string) (response.Response, *response.Refusal) {
	return a.sessions.Start(ctx, c, &identity.Principal{Credential: identity.User, Subject: user, FromIssuer: true, Issuer: ground.AccountIssuer(user, stamp)}, nil)
}

// window returns the rate-limit window that counts one key's requests against a limit.
func window(name, key string, limit bundle.Limit) store.Window {
	return store.Window{Limit: "pinfold/" + name, Key: store.KeyOf(key), Requests: limit.Requests, Per: time.Duration(limit.Per) * time.Second}
}

// guess runs attempt, which may be a guess at a secret. A failure counts against the client address's rate limit and each window in others. guess
// reserves a slot in every window first, so that parallel guesses cannot exceed a limit. It runs one address's attempts one at a time, or people
// who sign in together from that address would reserve all of the slots.
func (a *accounts) guess(ctx context.Context, c *feature.Call, attempt func() *response.Refusal, others ...store.Window) *response.Refusal {
	windows := append([]store.Window{window("address", c.ClientKey(), a.spec.AddressLimit)}, others...)
	endTurn := a.turns.take(ctx, c.ClientKey())
	if endTurn == nil {
		return refusedBusy
	}
	defer endTurn()
	slot := c.NewSlot()
	if wait := c.Policy.Store.Reserve(ctx, windows, slot); wait > 0 {
		return response.RateLimited(wait)
	}
	refusal := attempt()
	if refusal == nil || refusal.Status >= http.StatusTooManyRequests {
		c.Policy.Store.Release(ctx, windows, slot)
	}
	return refusal
}

// record writes an attempt to the audit log, unless a rate limit blocked the attempt before anything was tried.
func record(c *feature.Call, event, user string, refusal *response.Refusal) {
	if refusal == nil || refusal.Code != response.CodeRateLimited {
		c.Record(event, user, "", refusal)
	}
}

func isFromPage(c *feature.Call) bool { return c.Request.IsForm() && c.Request.WantsPage() }

// decodeSignIn decodes the body of a login or sign-up. It refuses a form posted from a page if the browser would drop the session cookie.
func decodeSignIn(c *feature.Call, into any) *response.Refusal {
	if err := c.Request.Decode(into); err != nil {
		return response.Malformed(err)
	}
	if isFromPage(c) {
		return site.CheckCookies(c, c.Request.Headers.First("origin"))
	}
	return nil
}

// welcome answers a request that has started a session: a browser gets a page that leads to next, and other clients get JSON.
func welcome(c *feature.Call, started response.Response, status int, next string) response.Response {
	if isFromPage(c) {
		started = page.Onward(c.Policy.Gate, "You are signed in", site.SafeNext(c, next)).With(started.Cookies()...)
	}
	started.Status = status
	return started
}
