package link

import (
	"net/http"
	"regexp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// The cookie holds the entries of the links that were used last, newest first, with a dot between them. A link without a password is
// its own entry. The entry of a link with a password is sealedPrefix, followed by its secret and its Share's hash under seal.
const (
	maxEntries   = 8
	sealedPrefix = "~"
	sealPurpose  = "link cookie"
)

// entry is one link in the cookie. text is how the cookie spells it, and share is its Share's name.
type entry struct{ text, secret, share string }

// entries returns all that is in the request's cookie. An entry that matches no Share has an empty share.
func (l links) entries(c *feature.Call) (entries []entry) {
	value, _ := feature.Sole(c.Request.Headers.CookieValues(bundle.LinkCookie))
	if value == "" {
		return nil
	}
	for _, text := range strings.SplitN(value, ".", maxEntries+1) {
		entries = append(entries, l.open(c, text))
	}
	return entries
}

// inCookie returns the entries that match a Share.
func (l links) inCookie(c *feature.Call) []entry {
	return slices.DeleteFunc(l.entries(c), func(held entry) bool { return held.share == "" })
}

func (l links) open(c *feature.Call, text string) entry {
	sealed, isSealed := strings.CutPrefix(text, sealedPrefix)
	if !isSealed || l.keys == nil {
		return entry{text: text, secret: text, share: find(c, text)}
	}
	plain, _ := l.keys.Open(sealPurpose, sealed) // A forged entry gives an empty hash, which no Share has.
	secret, hash, _ := strings.Cut(string(plain), " ")
	return entry{text: text, secret: secret, share: c.Policy.Data.Links[hash]}
}

// seal returns the entry for a link whose password has just been given.
func (l links) seal(secret, hash string) entry {
	return entry{text: sealedPrefix + l.keys.Seal(sealPurpose, []byte(secret+" "+hash)), secret: secret}
}

var fitsCookie = regexp.MustCompile(`^(` + sealedPrefix + `[A-Za-z0-9_-]+|[A-Za-z0-9_-]{1,128})$`)

// remember returns headers that add a link to the cookie, so that the URLs in a shared folder's listing work without a secret in the query.
func (l links) remember(c *feature.Call, latest entry) request.Headers {
	headers := request.Headers{response.NoReferrer}
	if !fitsCookie.MatchString(latest.text) {
		return headers
	}
	texts := []string{latest.text}
	for _, held := range l.inCookie(c) {
		if held.secret != latest.secret && len(texts) < maxEntries {
			texts = append(texts, held.text)
		}
	}
	return append(headers, response.SetCookie(&http.Cookie{ //nolint:gosec // Secure is set only for HTTPS, so that plain HTTP works in development.
		Name: bundle.LinkCookie, Value: strings.Join(texts, "."), Path: "/",
		HttpOnly: true, Secure: c.Request.IsHTTPS() || strings.HasPrefix(c.Origin(), "https:"), SameSite: http.SameSiteLaxMode,
	}))
}
