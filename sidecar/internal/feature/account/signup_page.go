package account

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

type signUpView struct {
	Form *page.Form
	Next string
	// First is set when the form makes the first account (the bootstrap). Open is set when no invite is needed.
	First, Open bool
	// Code is the code in the link that led to the page. Fixed holds what that code's invite leaves no choice about.
	Code  string
	Fixed writes.Person
}

var (
	refusedClosed       = response.Refuse(http.StatusForbidden, writes.CodeInviteRequired, "Nobody can sign up here. Ask an administrator for an account.")
	refusedUsedInvite   = response.Refuse(http.StatusForbidden, writes.CodeInviteRequired, "If it was you who used it, sign in. If not, ask an administrator for a new invite.")
	refusedBootstrapped = response.Refuse(http.StatusNotFound, response.CodeNotFound, "The first account has been made. Sign in.")
)

func (a *accounts) showSignUp(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	if a.spec.SignUp == "Closed" && !c.Request.WantsPage() {
		return response.Response{}, refusedClosed
	}
	return a.signUpForm(ctx, c, nil), nil
}

// signUpForm renders the form, or a page that says why nobody could sign up with it. If the invite cannot be checked, it renders the form.
func (a *accounts) signUpForm(ctx context.Context, c *feature.Call, problem *response.Refusal) response.Response {
	view := newSignUpView(c, problem)
	view.Open = site.IsSignUpOpen(c)
	view.Code = linkCode(c)
	var invite writes.Reply
	refusal := problem
	// Another site could use up its visitors' guesses by embedding this page.
	if view.Code != "" && a.spec.SignUp != "Closed" && !c.Request.IsEmbedded() {
		invite, refusal = a.lookUp(ctx, c, writes.Request{ShowInvite: &view.Code})
	}
	notice := page.Notice{Link: site.LoginURL(view.Next), Label: "Sign in"}
	switch {
	case a.spec.SignUp == "Closed":
		notice.Title = "Sign-up is closed"
		return page.Refusal(c.Policy.Gate, refusedClosed, notice)
	case invite.Existed:
		notice.Title = "This invite has been used"
		return page.Refusal(c.Policy.Gate, refusedUsedInvite, notice)
	case view.Code != "" && isDeadCode(refusal):
		notice.Title = "This invite does not work"
		notice.Text = "It has expired, was withdrawn or is on hold, or part of the link is missing. Ask whoever invited you for a new one."
		notice.Label = "Go to the sign-in page"
		return page.Refusal(c.Policy.Gate, refusal, notice)
	}
	view.Fixed = invite.For
	return signUpPage.Form(c.Policy.Gate, problem, view)
}

func showBootstrap(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	switch {
	case len(c.Policy.Data.Accounts) == 0:
		return bootstrapForm(c, nil), nil
	case c.Request.WantsPage():
		return bootstrapForm(c, refusedBootstrapped), nil
	}
	return response.Response{}, response.NotFound
}

// bootstrapForm renders the form for the first account, or a page that says that there is one.
func bootstrapForm(c *feature.Call, problem *response.Refusal) response.Response {
	view := newSignUpView(c, problem)
	view.First = true
	if view.Next == "/" && c.Policy.Gate.SelfService != nil {
		// The first administrator's next steps are on their own page, to which a file server has no link.
		view.Next = site.HomePath
	}
	if problem != nil && problem.Status == http.StatusNotFound {
		return page.Refusal(c.Policy.Gate, problem, page.Notice{Title: "This site is already set up", Link: site.LoginURL(view.Next), Label: "Sign in"})
	}
	return signUpPage.Form(c.Policy.Gate, problem, view)
}

func newSignUpView(c *feature.Call, problem *response.Refusal) signUpView {
	form := formWith(c, problem)
	return signUpView{Form: form, Next: site.SafeNext(c, form.Exact("next"))}
}
