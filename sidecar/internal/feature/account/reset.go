package account

import (
	"cmp"
	"context"
	"net/http"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

type resetRequest struct {
	Password string `json:"password"`
}

type resetView struct {
	Form *page.Form
	// Username is empty if the link could not be checked.
	Username string
}

var refusedNoResets = response.Refuse(http.StatusNotFound, response.CodeNotFound, "Passwords are not reset by a link here. Ask whoever runs this site.")

// findReset returns the name of the reset that the request's URL opens, and whom it is for.
func (a *accounts) findReset(ctx context.Context, c *feature.Call) (writes.Reply, *response.Refusal) {
	if !c.Policy.Gate.ResetsPasswords() {
		return writes.Reply{}, refusedNoResets
	}
	return a.lookUp(ctx, c, writes.Request{ShowReset: new(linkCode(c))})
}

// isFinal reports whether a refusal of a reset would be the same if the person tried again.
func isFinal(refusal *response.Refusal) bool {
	return refusal != nil && refusal.Status > http.StatusBadRequest && refusal.Status < http.StatusTooManyRequests
}

// resetForm renders the form, or a page that says why the link does not work.
func resetForm(c *feature.Call, username string, problem *response.Refusal) response.Response {
	if isFinal(problem) {
		notice := page.Notice{Title: "This link does not work", Link: site.LoginURL("/"), Label: "Sign in"}
		if isDeadCode(problem) {
			notice.Text = "It has been used, has expired, or was withdrawn. If you have already chosen a new password, sign in with it. If not, ask an administrator for a new link."
		}
		return page.Refusal(c.Policy.Gate, problem, notice)
	}
	return resetPage.Form(c.Policy.Gate, problem, resetView{Form: formWith(c, problem), Username: username})
}

func (a *accounts) showReset(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	// Another site could use up its visitors' guesses by embedding this page.
	if c.Request.IsEmbedded() {
		return resetForm(c, "", nil), nil
	}
	found, refusal := a.findReset(ctx, c)
	switch {
	case !isFinal(refusal):
		return resetForm(c, found.For.Username, nil), nil
	case c.Request.WantsPage():
		return resetForm(c, "", refusal), nil
	}
	return response.Response{}, refusal
}

func (a *accounts) serveReset(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	found, refusal := a.findReset(ctx, c)
	user := ""
	switch {
	case isDeadCode(refusal):
		refusal = cmp.Or(reserve(ctx, c, c.NewSlot(), a.addressWindow(c)), refusal)
	case refusal == nil:
		user = a.userID(found.For.Username)
		refusal = a.reset(ctx, c, user)
	}
	if refusal != refusedNoResets {
		recordPassword(c, audit.EventPasswordReset, user, found.Name, refusal)
	}
	switch {
	case refusal == nil:
		return a.passwordChanged(c, user), nil
	case isFromPage(c):
		return resetForm(c, found.For.Username, refusal), nil
	}
	return response.Response{}, refusal
}

// reset sets the password of the user whose reset the request holds.
func (a *accounts) reset(ctx context.Context, c *feature.Call, user string) *response.Refusal {
	c.SignIn(&identity.Principal{Credential: identity.User, Subject: user})
	var in resetRequest
	if err := c.Request.Decode(&in); err != nil {
		return response.Malformed(err)
	}
	if refusal := checkNewPassword("password", "The new password", in.Password); refusal != nil {
		return refusal
	}
	return a.replacePassword(ctx, c, in.Password, func(hash string) writes.Request {
		return writes.Request{UseReset: &writes.ResetUse{Code: linkCode(c), Hash: hash}, TokenCutOffs: endpoint.MakersCutOffs(c)}
	})
}
