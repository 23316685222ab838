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
	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

const parameter = "share"

var (
	// refusedEnded has the same Reason as Rego's refusal of an ended link, so that present recognizes both.
	refusedEnded  = response.Unauthorized(errors.New("the link has ended: ask whoever sent it for a new one"))
	refusedLocked = response.Refuse(http.StatusUnauthorized, "LINK_PASSWORD_REQUIRED",
		"This link has a password. POST it to /_pinfold/link, and send the cookie from that answer with each request.")
)

type links struct {
	// keys seal the cookie's entries for links that have a password. They are nil if the Gate's keys are invalid.
	keys *keyring.Ring
}

// New returns the feature that authenticates links. The feature keeps links from the app even after the Gate has turned Shares off.
func New(env *feature.Env) feature.Feature {
	f := feature.Feature{Secrets: feature.Secrets{Query: isParameter, Cookie: func(name string) bool { return name == bundle.LinkCookie }}}
	if env.Gate.SelfService == nil {
		return f
	}
	// An app may hold the ticket keys, so those are only the second choice.
	keyID := env.Gate.TicketKeys
	if env.Gate.Sessions != nil {
		keyID = env.Gate.Sessions.Keys
	}
	var l links
	l.keys, _ = keyring.Parse(env.Secrets[keyID])
	f.Authenticators = []feature.Authenticator{l.fromQuery}
	f.Fallback = l.fromCookie
	f.Present = l.present
	f.SignedOut = request.Headers{response.SetCookie(&http.Cookie{Name: bundle.LinkCookie, Path: "/", MaxAge: -1})} //nolint:gosec // It holds nothing.
	f.Handlers = endpoint.Handlers(map[string]feature.Endpoint{bundle.UnlockLinkRoute: l.serveUnlock, bundle.ListLinksRoute: l.serveList})
	return f
}

const secretPattern = "(?:" + writes.LinkPrefix + "|" + writes.LockedLinkPrefix + ")[A-Za-z0-9_-]{43}"

var (
	secretShape = regexp.MustCompile(secretPattern)
	// withStuckText matches a secret with whatever a sentence or a mail program has added to its end.
	withStuckText = regexp.MustCompile(`^\s*(` + secretPattern + `)[^A-Za-z0-9]`)
)

// trimmed returns a link's secret without the text that is stuck to it.
func trimmed(value string) string {
	if match := withStuckText.FindStringSubmatch(value + " "); match != nil {
		return match[1]
	}
	return value
}

// isParameter reports whether a query parameter may hold a link's secret. An app's own parameter named "share" is left alone.
func isParameter(c *feature.Call, pair request.Pair) bool {
	if !pair.Resembles(parameter) {
		return false
	}
	value, _ := pair.WholeValue()
	return c.Route != nil && c.Route.Spec.TakesLinks || secretShape.MatchString(fold.Escapes(pair.Raw)) || find(c, value) != ""
}

func hasLinkInQuery(c *feature.Call) bool {
	return slices.ContainsFunc(c.URL.Query, func(pair request.Pair) bool { return isParameter(c, pair) })
}

// find returns the name of the Share whose link has the given secret, or "". The lookup compares digests, so its timing reveals no secret.
// Text with a NUL opens nothing, because it could spell a secret together with its password. See writes.HashLocked.
func find(c *feature.Call, secret string) string {
	if strings.Contains(secret, "\x00") {
		return ""
	}
	return c.Policy.Data.Links[writes.Hash(secret)]
}

// secretInQuery returns the one secret in the request's query.
func secretInQuery(c *feature.Call) (string, *response.Refusal) {
	var secrets []string
	for _, pair := range c.URL.Query {
		if pair.Name != parameter {
			continue
		}
		value, err := pair.Value()
		if err != nil {
			_, value, _ = strings.Cut(fold.Escapes(pair.Raw), "=")
		}
		if find(c, value) == "" {
			value = trimmed(value)
		}
		secrets = append(secrets, value)
	}
	return feature.Sole(secrets)
}

func principal(share, secret string, place identity.Place) *identity.Principal {
	return &identity.Principal{Credential: identity.Share, Share: share, LinkSecret: secret, Place: place}
}

// fromQuery authenticates a link in the query. It also tells the Call of every link that the request carries, whatever the route.
func (l links) fromQuery(_ context.Context, c *feature.Call, _ int) feature.Credential {
	for _, held := range l.entries(c) {
		if held.share == "" {
			// The Share was deleted, or links were turned off, so any path may be under its root.
			c.DenyOnly = true
		} else {
			c.Links = append(c.Links, held.share)
		}
	}
	inQuery := hasLinkInQuery(c)
	c.DenyOnly = c.DenyOnly || inQuery
	if !inQuery || !c.Route.Spec.TakesLinks {
		return feature.Credential{}
	}
	return l.inQuery(c)
}

func (l links) inQuery(c *feature.Call) feature.Credential {
	secret, refusal := secretInQuery(c)
	if share := find(c, secret); share != "" {
		remember := func(_ context.Context, c *feature.Call) request.Headers {
			return l.remember(c, entry{text: secret, secret: secret})
		}
		return feature.Credential{Principal: principal(share, secret, identity.InQuery), OnAllow: remember}
	}
	if !strings.HasPrefix(secret, writes.LockedLinkPrefix) {
		return feature.Credential{Refusal: cmp.Or(refusal, refusedEnded)}
	}
	// The cookie stands for the password, so it must not count for another site's write.
	isForged := c.Request.IsWrite() && isForeign(c)
	for _, held := range l.inCookie(c) {
		if held.secret == secret && !isForged {
			return feature.Credential{Principal: principal(held.share, secret, identity.InCookie)}
		}
	}
	return feature.Credential{Refusal: refusedLocked}
}

// fromCookie returns the links that the browser has used. For a write, the request must show that it comes from the site's own page.
func (l links) fromCookie(_ context.Context, c *feature.Call, nth int) feature.Credential {
	if nth >= len(c.Links) || !c.Route.Spec.TakesLinks || c.Request.IsWrite() && !isFromOwnPage(c) {
		return feature.Credential{}
	}
	if c.Accepted() && c.Principal().Credential == identity.Share {
		// The link in the query says what its holder came for, such as the upload page of a drop box.
		return feature.Credential{}
	}
	link := principal(c.Links[nth], "", identity.InCookie)
	link.Tentative = true
	return feature.Credential{Principal: link}
}

// isForeign reports whether a request comes from a page of any other site, even one that the Gate's allowedOrigins lists.
func isForeign(c *feature.Call) bool { return c.Request.IsForeign([]string{c.Origin()}) }

func isFromOwnPage(c *feature.Call) bool {
	return c.Request.Headers.Only("sec-fetch-site") == "same-origin" || c.Request.Headers.Has("origin") && !isForeign(c)
}

// rootsOf returns what a link opens now. A link that has ended opens nothing.
func rootsOf(ctx context.Context, c *feature.Call, share string) ([]inventory.Root, *response.Refusal) {
	holdings, refusal := inventory.Of(ctx, c, principal(share, "", identity.InCookie))
	return holdings.Roots, refusal
}

// serveList tells an app's page what the links in the cookie open, so that the page offers no more than that.
func (l links) serveList(ctx context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	var all []inventory.Root
	for _, held := range l.inCookie(c) {
		roots, refusal := rootsOf(ctx, c, held.share)
		if refusal != nil {
			return response.Response{}, refusal
		}
		all = append(all, roots...)
	}
	return response.Items(all), nil
}
