// Package site holds the rules that all sign-in features share: where a browser may go after signing in, and whether it will keep the session cookie.
package site

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// The paths of a person's own page, and of the administrators' pages.
const (
	HomePath  = "/_pinfold/"
	AdminPath = "/_pinfold/admin/"
)

// maxNextBytes keeps the sign-in cookie, which holds the next URL, within the size that browsers store.
const maxNextBytes = 2000

// SafeNext returns next if it is a safe URL on this site to go to after a sign-in. Otherwise it returns "/".
func SafeNext(c *feature.Call, next string) string {
	if strings.ContainsFunc(next, unicode.IsControl) {
		return "/"
	}
	next = request.Escape(next, func(b byte) bool { return b == ' ' || b == '"' || b > '~' })
	target, _, _ := strings.Cut(next, "#")
	parsed, err := request.ParseURL(target)
	if err != nil || len(next) > maxNextBytes || strings.Contains(parsed.RawPath, `\`) || confine.HasTraversal(parsed.Path) {
		return "/"
	}
	// Refuse a sign-out route: the browser's request for next is same-site, so another site could use it to sign the user out. Login routes would loop.
	found, _ := c.Policy.Routes.Find(http.MethodGet, parsed)
	if found != nil && (found.Spec.SignOut || slices.Contains([]string{bundle.LoginPageRoute, bundle.CallbackRoute}, found.Spec.Match)) {
		return "/"
	}
	return next
}

// LoginURL returns the URL of the login page, which sends the user to next after they sign in.
func LoginURL(next string) string {
	return "/_pinfold/login?next=" + url.QueryEscape(next)
}

var (
	errPlainHTTP = errors.New("this site is reached over plain HTTP, where a browser does not keep a Secure cookie. " +
		"An administrator must serve it over HTTPS and set browser.url or trustedProxies, or else set sessions.cookie.insecure")
	errOtherDomain = errors.New("this site is outside sessions.cookie.domain, so a browser does not keep its cookie. An administrator must change one of them")
)

// CheckCookies refuses a sign-in at an origin where a browser would drop the session's cookie.
func CheckCookies(c *feature.Call, origin string) *response.Refusal {
	spec := c.Policy.Gate.Sessions
	u, err := url.Parse(origin)
	if err != nil || u.Host == "" {
		return nil
	}
	host := "." + u.Hostname()
	local := strings.HasSuffix(host, ".localhost") || net.ParseIP(u.Hostname()).IsLoopback()
	switch {
	case u.Scheme == "http" && !local && !spec.Insecure:
		return response.Malformed(errPlainHTTP)
	case spec.Domain != "" && !strings.HasSuffix(host, "."+strings.ToLower(strings.TrimPrefix(spec.Domain, "."))):
		return response.Malformed(errOtherDomain)
	}
	return nil
}

// Here returns the request's path and query, without any parameters that are credentials.
func Here(c *feature.Call) string {
	return request.Target(c.URL.RawPath, slices.DeleteFunc(slices.Clone(c.URL.Query), c.IsSecret))
}
