// Package link authenticates share links: secret URLs that give anyone access to a Share. The secret comes in the query, or in a cookie set when
// the link was first used. Rego decides whether the link still gives access.
package link

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	parameter = "share"
	// maxInCookie is how many link secrets the cookie holds.
	maxInCookie = 8
)

// refusedEnded has the same Reason as Rego's refusal of an ended link, so that present recognizes both.
var refusedEnded = response.Unauthorized(errors.New("the link has ended: ask whoever sent it for a new one"))

// New returns the feature that authenticates links. The feature strips link secrets from queries even after the Gate has turned Shares off.
func New(env *feature.Env) feature.Feature {
	f := feature.Feature{Secrets: feature.Secrets{Query: isParameter}}
	if env.Gate.SelfService != nil {
		f.Secrets.Cookie = func(name string) bool { return name == bundle.LinkCookie }
		f.Authenticators = []feature.Authenticator{fromQuery, fromCookie}
		f.Present = present
	}
	return f
}

var secretShape = regexp.MustCompile(writes.LinkPrefix + `[A-Za-z0-9_-]{43}`)

// isParameter reports whether a query parameter may hold a link's secret. An app's own parameter named "share" is left alone.
func isParameter(c *feature.Call, pair request.Pair) bool {
	if !pair.Resembles(parameter) {
		return false
	}
	value, _ := pair.WholeValue()
	return c.Route != nil && c.Route.Spec.TakesLinks || secretShape.MatchString(fold.Escapes(pair.Raw)) || find(c, value) != ""
}

// find returns the name of the Share whose link has the given secret, or "". The lookup compares digests, so its timing reveals no secret.
func find(c *feature.Call, secret string) string {
	return c.Policy.Data.Links[writes.Hash(secret)]
}

func fromQuery(_ context.Context, c *feature.Call, _ int) feature.Credential {
	c.DenyOnly = slices.ContainsFunc(c.URL.Query, func(pair request.Pair) bool { return isParameter(c, pair) })
	if !c.DenyOnly || !c.Route.Spec.TakesLinks {
		return feature.Credential{}
	}
	secret, refusal := feature.Sole(c.URL.Query.Values(parameter))
	name := find(c, secret)
	if name == "" {
		return feature.Credential{Refusal: cmp.Or(refusal, refusedEnded)}
	}
	return feature.Credential{
		Principal: &identity.Principal{Credential: identity.Share, Share: name, Place: identity.InQuery},
		OnAllow:   func(_ context.Context, c *feature.Call) request.Headers { return remember(c, secret) },
	}
}

// inCookie returns the link secrets in the request's cookie, newest first. It skips secrets that match no Share.
func inCookie(c *feature.Call) []string {
	value, _ := feature.Sole(c.Request.Headers.CookieValues(bundle.LinkCookie))
	if value == "" {
		return nil
	}
	secrets := strings.SplitN(value, ".", maxInCookie+1)
	return slices.DeleteFunc(secrets, func(secret string) bool { return find(c, secret) == "" })
}

func fromCookie(_ context.Context, c *feature.Call, nth int) feature.Credential {
	secrets := inCookie(c)
	if nth >= len(secrets) || !c.Route.Spec.TakesLinks || c.Request.Method != http.MethodGet && c.Request.Method != http.MethodHead {
		return feature.Credential{}
	}
	c.DenyOnly = true
	return feature.Credential{Principal: &identity.Principal{Credential: identity.Share, Share: find(c, secrets[nth]), Tentative: true, Place: identity.InCookie}, More: true}
}

var fitsCookie = regexp.MustCompile(`^[A-Za-z0-9_-]{1,128}$`)

// remember returns headers that add a link's secret to the cookie, so that the URLs in a shared folder's listing work without a secret in the query.
func remember(c *feature.Call, secret string) request.Headers {
	headers := request.Headers{response.NoReferrer}
	if !fitsCookie.MatchString(secret) {
		return headers
	}
	secrets := append([]string{secret}, slices.DeleteFunc(inCookie(c), func(other string) bool { return other == secret })...)
	return append(headers, response.SetCookie(&http.Cookie{ //nolint:gosec // Secure is set only for HTTPS, so that plain HTTP works in development.
		Name: bundle.LinkCookie, Value: strings.Join(secrets[:min(len(secrets), maxInCookie)], "."), Path: "/",
		HttpOnly: true, Secure: c.Request.IsHTTPS() || strings.HasPrefix(c.Origin(), "https:"), SameSite: http.SameSiteLaxMode,
	}))
}

// present tells a browser, on a page, that the link has ended. The usual redirect to the login would not help.
func present(c *feature.Call, refusal *response.Refusal) (response.Response, bool) {
	cause := refusal
	if c.PassedOver != nil && refusal.Status == http.StatusForbidden {
		// The visitor is also signed in, but has no access of their own. Explain why the link was refused.
		cause = c.PassedOver
	}
	if !c.Request.IsNavigation() || cause.Reason != refusedEnded.Reason {
		return response.Response{}, false
	}
	notice := page.Notice{Title: "This link has ended", Text: "Ask whoever sent it for a new one.", Link: "/", Label: "Go to the start"}
	return page.Refusal(c.Policy.Gate, refusal, notice), true
}
