package apitoken

import (
	"context"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// fromBasic authenticates the password of HTTP Basic authentication as an API token. It ignores the user name.
func (h *hashes) fromBasic(ctx context.Context, c *feature.Call, _ int) feature.Credential {
	if !c.Route.Spec.TakesBasic {
		return feature.Credential{}
	}
	_, password, isBasic := request.CutBasic(c.Request.Headers.Only("authorization"))
	if !isBasic {
		return feature.Credential{}
	}
	if credential := h.authenticate(ctx, c, password); credential.Principal != nil {
		return credential
	}
	return feature.Credential{Refusal: authz.RefusedToken}
}

var basicChallenge = request.Header{Name: "www-authenticate", Value: `Basic realm="pinfold"`}

// askForBasic adds a Basic challenge to a 401 on a route that accepts Basic. It never challenges a browser, which would show a dialog
// and then attach the token to requests from any page.
func askForBasic(_ context.Context, c *feature.Call, refusal *response.Refusal) (response.Response, bool) {
	if refusal.Status != http.StatusUnauthorized || c.Route == nil || !c.Route.Spec.TakesBasic {
		return response.Response{}, false
	}
	if mayBeBrowser(c.Request) {
		return response.Response{}, false
	}
	resp := refusal.Response()
	// Put Basic first, because some clients read only the first challenge.
	resp.Headers = slices.Insert(resp.Headers, 0, basicChallenge)
	return resp, true
}

// browserAgent matches the User-Agent of a browser. Every graphical one of today calls itself Mozilla.
var browserAgent = regexp.MustCompile(`^(?:Mozilla|Opera|Lynx|w3m|E?Links)\b`)

// javaAccept is how the default Accept of Java's HttpURLConnection ends. It begins with text/html.
const javaAccept = "*/*; q=.2"

// mayBeBrowser looks for any sign of a browser. Sec-Fetch headers are not enough, because browsers omit them over plain HTTP.
func mayBeBrowser(req *request.Request) bool {
	headers := req.Headers
	if slices.ContainsFunc([]string{"origin", "sec-fetch-site", "sec-fetch-dest", "upgrade-insecure-requests"}, headers.Has) {
		return true
	}
	// The remaining signs are weak: Node's fetch sends Sec-Fetch-Mode, Java accepts pages, and rclone sends Referer.
	agent := headers.First("user-agent")
	isBrowserAgent := browserAgent.MatchString(agent)
	isProgram := agent != "" && !isBrowserAgent || strings.HasSuffix(headers.First("accept"), javaAccept)
	if isProgram {
		return headers.First("sec-fetch-mode") == "navigate"
	}
	return headers.Has("sec-fetch-mode") || req.IsNavigation() || isBrowserAgent && headers.Has("referer")
}
