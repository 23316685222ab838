package login

import (
	"cmp"
	"net/http"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

var refusalPage = page.New[refusalView](files, "refusal.html")

// refusalView is what a person is told of a refusal. An empty Text stands for the refusal's own message, which is written for programmers.
type refusalView struct {
	Title, Text, Code string
	// Link is the next step, and Label is the link's text. Retry offers to load the same URL again.
	Link, Label string
	Retry       bool
	// User, if not empty, names who is signed in, and the page offers to sign them out.
	User string
}

const (
	noAccess  = "You do not have access"
	askForIt  = " Ask whoever looks after it, or an administrator."
	notShared = "This has not been shared with you." + askForIt
)

var byCode = map[string]refusalView{
	"NO_GRANT":           {Title: noAccess, Text: notShared},
	"PATH_OUTSIDE_ROOT":  {Title: noAccess, Text: notShared},
	"READ_NOT_ALLOWED":   {Title: noAccess, Text: "You may not view what is here." + askForIt},
	"WRITE_NOT_ALLOWED":  {Title: noAccess, Text: "You may not change what is here." + askForIt},
	"DELETE_NOT_ALLOWED": {Title: noAccess, Text: "You may not delete what is here." + askForIt},
	"NOT_OWNER":          {Title: noAccess, Text: "This belongs to someone else."},
	"ROLE_REQUIRED":      {Title: noAccess, Text: "This page is only for people with a role that you do not have. Ask an administrator if you need it."},

	response.CodeUnauthorized:   {Title: "This cannot be opened", Text: "Signing in does not open this address. If you followed a link, it may have expired: ask for a new one."},
	response.CodeForceLoggedOut: {Title: "This link has ended", Text: "Go back to where you got it, and ask for a new one."},
	response.CodeForeignOrigin: {
		Title: "That came from another site", Text: "Nothing was done. If you were on this site all along, ask an administrator to check browser.allowedOrigins.",
	},
}

var byStatus = map[int]refusalView{
	http.StatusForbidden:             {Title: noAccess},
	http.StatusNotFound:              {Title: "There is nothing here"},
	http.StatusRequestEntityTooLarge: {Title: "That is too large"},
	http.StatusTooManyRequests:       {Title: "Please wait a moment", Retry: true},
	http.StatusServiceUnavailable:    {Title: "This is not available just now", Retry: true},
}

// explain chooses the words and the next step for a refusal.
func explain(c *feature.Call, refusal *response.Refusal) refusalView {
	caller := cmp.Or(c.Principal(), &identity.Principal{})
	isUser := caller.Credential == identity.User
	view := cmp.Or(byCode[refusal.Code], byStatus[refusal.Status], refusalView{Title: "That did not work"})
	switch {
	case refusal == feature.RefusedTwoValues:
		return refusalView{Title: "You are signed in twice", Text: "Your browser holds two sign-ins for this site. Clear its cookies, and try again.", Retry: true}
	case refusal.Code == response.CodeAccountDisabled && isUser:
		return refusalView{Title: "Your account is disabled", Text: "If you think that this is a mistake, ask an administrator.", User: signedInAs(c)}
	case refusal.Code == "PASSWORD_CHANGE_REQUIRED" && isUser:
		return refusalView{
			Title: "Choose your own password", Text: "Your password is temporary. Change it before you go on.",
			Link: site.PasswordURL(site.Here(c)), Label: "Change password", User: signedInAs(c),
		}
	case isPasswordChange(c) && refusal.Status == http.StatusUnauthorized:
		// A second click on the form's button comes here, because the first has ended the session.
		return refusalView{
			Title: "You are signed out", Text: "If you have just changed your password, sign in with the new one. If that fails, the old one still holds.",
			Link: site.LoginURL(site.SafeNext(c, c.URL.Query.First("next"))), Label: "Sign in",
		}
	case refusal.Message == response.NotFound.Message:
		view.Text = "Check the address, or ask whoever sent you here."
	case view.Title == noAccess:
		view.User = signedInAs(c)
	}
	switch {
	case view.Retry:
	case view.Title == noAccess && isUser && c.Policy.Gate.SelfService != nil:
		view.Link = site.HomePath
		view.Label = "See what you have access to"
	default:
		view.Link = "/"
		view.Label = "Go to the start"
	}
	if c.Request.IsNavigation() && view.Link == c.URL.RawPath {
		view.Link = ""
	}
	return view
}

func isPasswordChange(c *feature.Call) bool {
	return c.Route != nil && c.Route.Spec.Match == bundle.PasswordRoute
}

// signedInAs names the user of the request's session. It returns "" for any other credential, which a logout would not end.
func signedInAs(c *feature.Call) string {
	caller := c.Principal()
	if caller == nil || caller.Credential != identity.User || caller.Session == "" {
		return ""
	}
	return cmp.Or(c.Policy.Data.Accounts[caller.Subject].Username, caller.Email, caller.Subject)
}
