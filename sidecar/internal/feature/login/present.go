package login

import (
	"cmp"
	"context"
	"net/http"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

// present redirects a refused browser to the login if signing in would help, and otherwise shows the refusal as a page.
func present(_ context.Context, c *feature.Call, refusal *response.Refusal) (response.Response, bool) {
	postedByPage := c.Route != nil && c.Route.Spec.BuiltIn && c.Request.IsForm() && c.Request.WantsPage()
	if !c.Request.IsNavigation() && !postedByPage {
		return response.Response{}, false
	}
	needsLogin := refusal.Code == response.CodeUnauthorized || refusal.Code == response.CodeForceLoggedOut
	// A sign-in would replace only one of two cookies, so the next request would be refused too.
	if needsLogin && c.Route != nil && c.Route.Spec.TakesUsers && refusal != feature.RefusedTwoValues && !isPasswordChange(c) {
		return response.Redirect(http.StatusFound, site.LoginURL(site.Here(c))), true
	}
	view := explain(c, refusal)
	view.Text = cmp.Or(view.Text, refusal.Message)
	view.Code = refusal.Code
	return refusalPage.Form(c.Policy.Gate, refusal, view), true
}
