package account

import (
	"context"
	"errors"
	"fmt"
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
	Username string
	Problem  *response.Refusal
}

var (
	refusedNoAccount      = response.Refuse(http.StatusNotFound, response.CodeNotFound, "You have no password here. Change it where you signed in.")
	refusedMayHaveChanged = response.Unavailable("Your password may or may not have changed. Sign in with the new one; if that fails, the old one still holds.")
	refusedChangedInPart  = response.Unavailable("Your password has changed, but signing you out everywhere could not be finished. Sign in with the new one in a moment.")
)

func passwordForm(c *feature.Call, problem *response.Refusal) response.Response {
	return passwordPage.Form(c.Policy.Gate, problem, passwordView{Username: c.Policy.Data.Accounts[c.Principal().Subject].Username, Problem: problem})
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
	refusal := a.changePassword(ctx, c)
	if refusal == refusedChangedInPart {
		record(c, audit.EventPasswordChange, c.Principal().Subject, nil)
	} else {
		record(c, audit.EventPasswordChange, c.Principal().Subject, refusal)
	}
	resp := response.JSON(http.StatusOK, struct {
		Subject string `json:"subject"`
	}{c.Principal().Subject})
	switch {
	case refusal != nil && isFromPage(c):
		return passwordForm(c, refusal), nil
	case isFromPage(c):
		resp = page.Notice{
			Title: "Your password is changed", Text: "You are signed out everywhere, and your tokens and shares have ended.", Link: site.LoginURL("/"), Label: "Sign in",
		}.Render(c.Policy.Gate, http.StatusOK)
	}
	return resp.With(a.sessions.ClearCookie()...), refusal
}

func (a *accounts) changePassword(ctx context.Context, c *feature.Call) *response.Refusal {
	var in passwordRequest
	if err := c.Request.Decode(&in); err != nil {
		return response.Malformed(err)
	}
	if err := password.CheckNew(in.New); err != nil {
		return response.Malformed(fmt.Errorf("the new password %w", err))
	}
	user := c.Principal().Subject
	if in.New == in.Current && c.Policy.Data.Accounts[user].MustChangePassword {
		return response.Malformed(errors.New("the new password is the one that must be changed: choose another"))
	}
	change := &writes.Password{Stamp: c.Policy.Data.Accounts[user].Stamp}
	// Wrong guesses are counted per session, so that neither strangers' logins nor a stolen session can block the user's password
	// change. A guesser cannot get a new session, and so a new count, without the password.
	refusal := a.guess(ctx, c, func() *response.Refusal {
		_, refusal := a.verify(ctx, c, user, in.Current)
		return refusal
	}, window("session", c.Principal().Session, a.spec.AccountLimit))
	if refusal == nil {
		refusal = a.hasher.run(ctx, func() { change.Hash = password.New(in.New) })
	}
	if refusal == nil {
		_, refusal = c.Write(ctx, writes.Request{SetPassword: change}, func(data *bundle.Data, _ writes.Reply) bool { return data.Accounts[user].Stamp != change.Stamp })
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
