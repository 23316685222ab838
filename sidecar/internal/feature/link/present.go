package link

import (
	"context"
	"net/http"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

var endedNotice = page.Notice{
	Title: "This link has ended", Text: "It has expired or was ended, or its sender can no longer share this. Ask them for a new one.",
}

// present asks a browser for a link's password, or tells it that the link has ended. The usual redirect to the login would not help.
func (l links) present(ctx context.Context, c *feature.Call, refusal *response.Refusal) (response.Response, bool) {
	if !c.Request.IsNavigation() {
		return response.Response{}, false
	}
	lacksAccess := refusal.Code == response.CodeUnauthorized || refusal.DeniesViewing()
	cause := refusal
	switch {
	case hasLinkInQuery(c) && (c.Route == nil || !c.Route.Spec.TakesLinks) && refusal.Status <= http.StatusMethodNotAllowed:
		cause = l.identify(ctx, c)
	case c.PassedOver != nil && lacksAccess && (isEnded(c.PassedOver) || c.PassedOver == refusedLocked):
		cause = c.PassedOver
	}
	switch {
	case cause == refusedLocked:
		secret, _ := secretInQuery(c)
		return askPassword(c, secret, site.Here(c), nil), true
	case isEnded(cause):
		return showEnded(c, refusal), true
	}
	return response.Response{}, false
}

func isEnded(refusal *response.Refusal) bool {
	return refusal != nil && refusal.Reason == refusedEnded.Reason
}

// identify makes the link in the query the caller, at a URL where no route takes links, or returns why the link does not work. A drop box
// has such a URL if its files can only be PUT.
func (l links) identify(ctx context.Context, c *feature.Call) *response.Refusal {
	credential := l.inQuery(c)
	if credential.Principal == nil {
		return credential.Refusal
	}
	if roots, refusal := rootsOf(ctx, c, credential.Principal.Share); len(roots) == 0 && refusal == nil {
		return refusedEnded
	}
	if !c.Accepted() {
		c.Identify(credential)
	}
	return nil
}

// showEnded says that a link has ended. If the link came from the cookie, the visitor may have access of their own, as its giver has.
func showEnded(c *feature.Call, refusal *response.Refusal) response.Response {
	notice := endedNotice
	if hasLinkInQuery(c) || c.Accepted() || !c.Route.Spec.TakesUsers {
		return page.Refusal(c.Policy.Gate, refusal, notice)
	}
	if c.Request.Headers.First("sec-fetch-site") == "cross-site" {
		// The browser has withheld any SameSite=Strict session cookie, and sends it when a page of this site asks again.
		return page.Onward(c.Policy.Gate, "One moment", site.Here(c))
	}
	notice.Link = site.LoginURL(site.Here(c))
	notice.Label = "Sign in"
	return page.Refusal(c.Policy.Gate, refusal, notice)
}
