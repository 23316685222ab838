// Package login serves the login and logout pages, and shows refusals to browsers as pages.
package login

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
	"pinfold.dev/pinfold/sidecar/internal/store"
)

//go:embed *.html *.js
var files embed.FS

var (
	loginPage  = page.New[loginView](files, "login.html", "next.js")
	againPage  = page.New[string](files, "again.html", "next.js")
	logoutPage = page.New[string](files, "logout.html")
)

// Providers signs users in and out at the Gate's OpenID providers.
type Providers interface {
	// Begin starts a sign-in by redirecting the browser to an issuer's provider.
	Begin(ctx context.Context, c *feature.Call, issuer *bundle.Issuer, next string) response.Response
	// LogoutURL returns the provider's URL for logging out a session's user, or "" if there is no such URL. back is where the user returns afterwards.
	LogoutURL(ctx context.Context, s *store.Session, back string) string
}

// Sessions is what the login and logout pages need of the Gate's sessions.
type Sessions interface {
	feature.Sessions
	// EndCurrent ends and returns the session that the request's cookie names. It returns nil if there is no such session.
	EndCurrent(ctx context.Context, c *feature.Call) (*store.Session, *response.Refusal)
}

type endpoints struct {
	providers Providers
	sessions  Sessions
}

// New returns the feature that serves a Gate's login and logout pages.
func New(env *feature.Env, providers Providers, sessions Sessions) feature.Feature {
	if env.Gate.Site == nil {
		return feature.Feature{}
	}
	e := endpoints{providers, sessions}
	return feature.Feature{Present: present, Handlers: endpoint.Handlers(map[string]feature.Endpoint{
		bundle.LoginPageRoute: e.login, bundle.LogoutPageRoute: e.askLogout, bundle.LogoutRoute: endpoint.Once(env, e.logout),
	})}
}

func issuersOf(gate *bundle.Gate) (issuers []*bundle.Issuer) {
	for i := range gate.Issuers {
		if gate.Issuers[i].Login != nil {
			issuers = append(issuers, &gate.Issuers[i])
		}
	}
	return issuers
}

var refusedIssuer = response.Malformed(errors.New("nobody signs in here through that issuer"))

func (e endpoints) login(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	gate := c.Policy.Gate
	next := site.SafeNext(c, c.URL.Query.First("next"))
	chosen := c.URL.Query.First("issuer")
	// After a cross-site link, the browser withholds a SameSite=Strict session cookie. Reload from a page of this site, so that the cookie is sent.
	switch again := c.URL.Query.First("again") != ""; {
	case !again && c.Request.Headers.First("sec-fetch-site") == "cross-site" && gate.Sessions.SameSite == "Strict":
		return againPage.Render(gate, http.StatusOK, site.LoginURL(next)+"&again=1&issuer="+url.QueryEscape(chosen)), nil
	case again && e.isSignedIn(ctx, c):
		return response.Redirect(http.StatusFound, next), nil
	}
	issuers := issuersOf(gate)
	if chosen != "" {
		issuers = slices.DeleteFunc(issuers, func(issuer *bundle.Issuer) bool { return issuer.Issuer != chosen })
	}
	switch {
	case len(issuers) == 0 && gate.Accounts == nil && chosen == "":
		return response.Response{}, response.Unavailable("No way to sign in is set up without a mistake. Tell an administrator.")
	case len(issuers) == 0 && chosen != "":
		return response.Response{}, refusedIssuer
	case chosen != "" || len(issuers) == 1 && gate.Accounts == nil:
		return e.providers.Begin(ctx, c, issuers[0], next), nil
	}
	return Page(c, page.NewForm(c.Request, c.URL)), nil
}

func (e endpoints) isSignedIn(ctx context.Context, c *feature.Call) bool {
	session, _ := e.sessions.Current(ctx, c)
	return session != nil && c.Policy.Authorizer.Revoked(c.Principal(), false) == nil
}

type loginView struct {
	Form    *page.Form
	Next    string
	Issuers []*bundle.Issuer
	// These fields choose what the page offers: a password form (Accounts), making the first account (First), and signing up, which is for
	// anyone (Open) or for those who are invited (Invites). Resets is set if an administrator can make a link that resets a password.
	Accounts, First, Open, Invites, Resets bool
}

// Page renders the login page with a form's username, next and outcome.
func Page(c *feature.Call, form *page.Form) response.Response {
	gate := c.Policy.Gate
	view := loginView{Form: form, Next: site.SafeNext(c, form.Exact("next")), Issuers: issuersOf(gate), Accounts: gate.Accounts != nil}
	if view.Accounts {
		view.First = len(c.Policy.Data.Accounts) == 0
		view.Open = !view.First && site.IsSignUpOpen(c)
		view.Invites = !view.First && gate.Accounts.SignUp != "Closed"
		view.Resets = gate.ResetsPasswords()
	}
	return loginPage.Form(gate, form.Problem, view)
}

func (e endpoints) askLogout(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	session, refusal := e.sessions.Current(ctx, c)
	if session != nil {
		return logoutPage.Render(c.Policy.Gate, http.StatusOK, signedInAs(c)), nil
	}
	return page.Notice{Title: "You are signed out", Link: site.LoginURL("/"), Label: "Sign in again"}.Render(c.Policy.Gate, http.StatusOK), refusal
}

func (e endpoints) logout(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	const signedOut = "/_pinfold/logout"
	session, refusal := e.sessions.EndCurrent(ctx, c)
	location := signedOut
	if session != nil {
		c.Record(audit.EventLogout, session.Subject, "", refusal)
		location = cmp.Or(e.providers.LogoutURL(ctx, session, c.Origin()+signedOut), signedOut)
	} else if refusal != nil {
		c.Record(audit.EventLogout, "", "", refusal)
	}
	return response.Redirect(http.StatusSeeOther, location).With(c.Policy.Features.SignedOut...), refusal
}
