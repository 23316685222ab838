package login

import (
	"cmp"
	"net/http"
	"slices"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

var titles = map[int]string{
	http.StatusBadRequest:      "That did not work",
	http.StatusUnauthorized:    "You are not signed in",
	http.StatusForbidden:       "You do not have access",
	http.StatusNotFound:        "There is nothing here",
	http.StatusTooManyRequests: "Please wait a moment",
}

// present redirects a refused browser to the login if signing in would help, and otherwise shows the refusal as a page.
func present(c *feature.Call, refusal *response.Refusal) (response.Response, bool) {
	postedByPage := c.Route != nil && c.Route.Spec.BuiltIn && c.Request.IsForm() && c.Request.WantsPage()
	if !c.Request.IsNavigation() && !postedByPage {
		return response.Response{}, false
	}
	if refusal == feature.RefusedTwoValues {
		// Do not redirect to the login: a sign-in would replace only one of the two cookies, so the next request would be refused too.
		notice := page.Notice{Title: titles[refusal.Status], Text: "Your browser holds two sign-ins for this site. Clear its cookies, and try again.", Link: "/", Label: "Go to the start"}
		return page.Refusal(c.Policy.Gate, refusal, notice), true
	}
	needsLogin := refusal.Code == response.CodeUnauthorized || refusal.Code == response.CodeForceLoggedOut
	if needsLogin && c.Route != nil && c.Route.Spec.TakesUsers {
		return response.Redirect(http.StatusFound, site.LoginURL(here(c))), true
	}
	notice := page.Notice{Title: cmp.Or(titles[refusal.Status], "Something went wrong"), Link: "/", Label: "Go to the start"}
	if refusal.Status == http.StatusForbidden && c.Policy.Gate.SelfService != nil {
		// Link to the user's own page, because on a file server nobody has access to "/".
		notice.Link = "/_pinfold/"
		notice.Label = "See what you have access to"
	}
	if refusal.Code == "PASSWORD_CHANGE_REQUIRED" {
		notice = page.Notice{Title: "Choose a new password", Text: "You must change your password before you go on.", Link: "/_pinfold/password", Label: "Change password"}
	}
	return page.Refusal(c.Policy.Gate, refusal, notice), true
}

// here returns the request's path and query, without any parameters that are credentials.
func here(c *feature.Call) string {
	return request.Target(c.URL.RawPath, slices.DeleteFunc(slices.Clone(c.URL.Query), c.IsSecret))
}
