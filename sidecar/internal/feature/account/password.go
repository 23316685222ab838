package account

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

type passwordRequest struct {
	Current string `json:"current_password"`
	New     string `json:"new_password"`
}

type passwordView struct {
	Form    *page.Form
	Account bundle.Account
	// Back is where Cancel leads.
	Back string
}

var (
	refusedNoAccount      = response.Refuse(http.StatusNotFound, response.CodeNotFound, "You have no password here. Change it where you signed in.")
	refusedCurrent        = &response.Refusal{Status: http.StatusUnauthorized, Code: codeWrong, Message: "The current password is wrong.", Field: "current_password"}
	refusedTemporary      = response.Invalid("new_password", "The new password is the one that you were given. Choose another.")
	refusedMayHaveChanged = response.Unavailable("Your password may or may not have changed. Sign in with the new one; if that fails, the old one still holds.")
	refusedChangedInPart  = response.Unavailable("Your password has changed, but signing you out everywhere could not be finished. Sign in with the new one in a moment.")
)

// checkNewPassword refuses a password that may not be chosen. label is what the form calls the field.
func checkNewPassword(field, label, chosen string) *response.Refusal {
	if err := password.CheckNew(chosen); err != nil {
		return response.Invalid(field, label+" "+err.Error()+".")
	}
	return nil
}

func passwordForm(c *feature.Call, problem *response.Refusal) response.Response {
	view := passwordView{Form: formWith(c, problem), Account: c.Policy.Data.Accounts[c.Principal().Subject], Back: "/"}
	if c.Policy.Gate.SelfService != nil {
		view.Back = site.HomePath
	}
	return passwordPage.Form(c.Policy.Gate, problem, view)
}

func showPassword(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	if !c.Principal().HasAccount() {
		return response.Response{}, refusedNoAccount
	}
	return passwordForm(c, nil), nil
}

func (a *accounts) servePassword(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	if !c.Principal().HasAccount() {
		return response.Response{}, refusedNoAccount
	}
	user := c.Principal().Subject
	refusal := a.changePassword(ctx, c, user)
	recordPassword(c, audit.EventPasswordChange, user, "", refusal)
	switch {
	case refusal == nil:
		return a.passwordChanged(c, user), nil
	case isFromPage(c):
		return passwordForm(c, refusal), nil
	}
	return response.Response{}, refusal
}

func (a *accounts) changePassword(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	var in passwordRequest
	if err := c.Request.Decode(&in); err != nil {
		return response.Malformed(err)
	}
	if refusal := checkNewPassword("new_password", "The new password", in.New); refusal != nil {
		return refusal
	}
	account := c.Policy.Data.Accounts[user]
	if account.MustChangePassword && password.Same(in.New, in.Current) {
		return refusedTemporary
	}
	// Wrong guesses are counted per session, so that neither strangers' logins nor a stolen session can block the user's password
	// change. A guesser cannot get a new session, and so a new count, without the password.
	refusal := a.guessPassword(ctx, c, user, func() *response.Refusal {
		_, refusal := a.verify(ctx, c, user, in.Current)
		return refusal
	}, window("session", c.Principal().Session, a.spec.AccountLimit))
	switch refusal {
	case nil:
		return a.replacePassword(ctx, c, in.New, func(hash string) writes.Request {
			return writes.Request{SetPassword: &writes.Password{Stamp: account.Stamp, Hash: hash}}
		})
	case refusedCredentials:
		return refusedCurrent
	}
	return refusal
}

// replacePassword hashes the caller's new password, stores the change that request returns, and signs the caller out everywhere.
func (a *accounts) replacePassword(ctx context.Context, c *feature.Call, chosen string, request func(hash string) writes.Request) *response.Refusal {
	user := c.Principal().Subject
	old := c.Policy.Data.Accounts[user].Stamp
	var hash string
	refusal := a.hasher.run(ctx, func() { hash = password.New(chosen) })
	if refusal == nil {
		_, refusal = c.Write(ctx, request(hash), func(data *bundle.Data, _ writes.Reply) bool { return data.Accounts[user].Stamp != old })
	}
	switch {
	case refusal == feature.RefusedUnconfirmed:
		return refusedMayHaveChanged
	case refusal != nil && refusal != feature.RefusedNotInForce:
		return refusal
	}
	// Changing the Account has already ended the user's sessions and tokens. Sign the user out too, to end any tickets that an app signed itself.
	cutOff := c.CutOff()
	notSignedOut := c.SignOut(ctx, user, bundle.Revocation{CutOff: cutOff, TokenCutOff: cutOff}, "password")
	if refusal != nil || notSignedOut != nil {
		return refusedChangedInPart
	}
	return nil
}

// recordPassword is like record, and counts a password that has changed as a success, even if the sign-out did not finish.
func recordPassword(c *feature.Call, event, user, name string, refusal *response.Refusal) {
	if refusal == refusedChangedInPart {
		refusal = nil
	}
	record(c, event, user, name, refusal)
}

// passwordChanged answers a request that has replaced a user's password. A browser gets the login page, with the username filled in.
func (a *accounts) passwordChanged(c *feature.Call, user string) response.Response {
	resp := response.JSON(http.StatusOK, struct {
		Subject string `json:"subject"`
	}{user})
	if isFromPage(c) {
		form := formWith(c, nil)
		form.Default("username", c.Policy.Data.Accounts[user].Username)
		form.Default("next", site.SafeNext(c, c.URL.Query.First("next")))
		form.Done = "Your password is changed, and you are signed out everywhere. Sign in with the new one."
		resp = a.loginPage(c, form)
	}
	return resp.With(c.Policy.Features.SignedOut...)
}
