// Package account signs people in with a password, and lets them make an account, and change or reset its password.
package account

import (
	"context"
	"embed"
	"net/http"
	"strings"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/lifetime"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

//go:embed *.html
var files embed.FS

var (
	signUpPage   = page.New[signUpView](files, "signup.html")
	passwordPage = page.New[passwordView](files, "password.html")
	resetPage    = page.New[resetView](files, "reset.html")
)

const codeWrong = "INVALID_CREDENTIALS"

var refusedCredentials = &response.Refusal{Status: http.StatusUnauthorized, Code: codeWrong, Message: "The username, email or password is wrong.", Field: "password"}

// LoginPage renders the login page with a form's username, next and outcome.
type LoginPage func(c *feature.Call, form *page.Form) response.Response

type accounts struct {
	spec      *bundle.Accounts
	hasher    *hasher
	sessions  feature.Sessions
	loginPage LoginPage
	turns     turns
}

// New returns the feature that serves a Gate's password logins, sign-ups, password changes and resets.
func New(env *feature.Env, sessions feature.Sessions, loginPage LoginPage) feature.Feature {
	if env.Gate.Accounts == nil {
		return feature.Feature{}
	}
	a := &accounts{spec: env.Gate.Accounts, hasher: lifetime.Keep(env.HostScope, newHasher), sessions: sessions, loginPage: loginPage}
	watch := lifetime.Keep(env.GateScope, func() *operatorWatch { return &operatorWatch{} })
	activate := func(data *bundle.Data) { watch.compare(env, data.Accounts) }
	return feature.Feature{Activate: activate, Handlers: endpoint.Handlers(map[string]feature.Endpoint{
		bundle.LoginRoute:         endpoint.Once(env, a.serveLogin),
		bundle.BootstrapPageRoute: showBootstrap,
		bundle.BootstrapRoute:     endpoint.Once(env, a.serveBootstrap),
		bundle.SignUpPageRoute:    a.showSignUp,
		bundle.SignUpRoute:        endpoint.Once(env, a.serveSignUp),
		bundle.PasswordPageRoute:  showPassword,
		bundle.PasswordRoute:      endpoint.Once(env, a.servePassword),
		bundle.ResetPageRoute:     a.showReset,
		bundle.ResetRoute:         endpoint.Once(env, a.serveReset),
	})}
}

func (a *accounts) userID(username string) string { return a.spec.Prefix + strings.ToLower(username) }

// start opens a session for a user. stamp identifies the password that was checked, so the session stops working when the password changes.
func (a *accounts) start(ctx context.Context, c *feature.Call, user, stamp string) (response.Response, *response.Refusal) {
	return a.sessions.Start(ctx, c, &identity.Principal{Credential: identity.User, Subject: user, FromIssuer: true, Issuer: ground.AccountIssuer(user, stamp)}, nil)
}

// record writes an attempt to the audit log, unless a rate limit blocked the attempt before anything was tried.
func record(c *feature.Call, event, user, name string, refusal *response.Refusal) {
	if !isLimited(refusal) {
		c.Record(event, user, name, refusal)
	}
}

// formWith returns the request's form, with the reason why it was refused, if it was.
func formWith(c *feature.Call, problem *response.Refusal) *page.Form {
	form := page.NewForm(c.Request, c.URL)
	form.Problem = problem
	return form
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
		next = site.SafeNext(c, next)
		if c.Policy.Data.Accounts[c.Principal().Subject].MustChangePassword && !strings.HasPrefix(next, site.PasswordPath) {
			next = site.PasswordURL(next)
		}
		started = page.Onward(c.Policy.Gate, "You are signed in", next).With(started.Cookies()...)
	}
	started.Status = status
	return started
}
