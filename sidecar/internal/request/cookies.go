package request

import (
	"iter"
	"net/url"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
)

// cookieTexts yields the trimmed, non-empty texts between the semicolons of each Cookie header.
func (h Headers) cookieTexts(yield func(string) bool) {
	for line := range h.All("cookie") {
		for text := range strings.SplitSeq(line, ";") {
			text = trimBlanks(text)
			if text != "" && !yield(text) {
				return
			}
		}
	}
}

// Cookies yields each cookie's name and value. It skips a malformed cookie, and goes on with the next.
func (h Headers) Cookies() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for text := range h.cookieTexts {
			if name, value, ok := splitCookie(text); ok && !yield(name, value) {
				return
			}
		}
	}
}

// trimBlanks trims only spaces and tabs. To a browser, a name that starts with any other Unicode space belongs
// to a different cookie, and the rules for __Host- names do not protect that cookie.
func trimBlanks(text string) string { return strings.Trim(text, " \t") }

func splitCookie(cookie string) (name, value string, ok bool) {
	name, value, ok = strings.Cut(cookie, "=")
	value = trimBlanks(value)
	if len(value) >= 2 && value[0] == '"' && value[len(value)-1] == '"' {
		value = value[1 : len(value)-1]
	}
	return trimBlanks(name), value, ok
}

// Cookie returns the value of a cookie that a route reads. It fails if the cookie is missing, repeated or ambiguous.
func (r *Request) Cookie(name string) (string, error) {
	value, err := r.Headers.oneCookie(name)
	if err != nil || !r.Proxy.JoinsHeaders {
		return value, err
	}
	// The proxy may have joined two Cookie headers at any comma, and the app would see those headers separately.
	var lines Headers
	for joined := range r.Headers.All("cookie") {
		lines = append(lines, Header{Name: "cookie", Value: strings.ReplaceAll(joined, ",", ";")})
	}
	if apart, err := lines.oneCookie(name); err != nil || apart != value {
		return "", ErrRepeated
	}
	return value, nil
}

func (h Headers) oneCookie(name string) (string, error) {
	folded := func(name string) string { return fold.Parameter(strings.TrimSpace(fold.Escapes(name))) }
	value, err := one(name, folded, h.Cookies())
	if err != nil {
		return "", err
	}
	// To a browser, text without = is a value with no name. To net/http it is a name with no value.
	want := folded(name)
	for text := range h.cookieTexts {
		if !strings.Contains(text, "=") && folded(text) == want {
			return "", ErrRepeated
		}
	}
	return value, nil
}

// WithoutCookies returns the Cookie header without the cookies that drop selects, and reports whether it dropped any.
func (h Headers) WithoutCookies(drop func(name, value string) bool) (string, bool) {
	var kept []string
	dropped := false
	for text := range h.cookieTexts {
		if name, value, _ := splitCookie(text); drop(name, value) {
			dropped = true
		} else {
			kept = append(kept, text)
		}
	}
	return strings.Join(kept, "; "), dropped
}

// DecodeCookie undoes the percent-encoding that most cookie libraries give a value.
func DecodeCookie(value string) string {
	if rest, found := strings.CutPrefix(value, "Bearer+"); found {
		value = "Bearer " + rest
	}
	if decoded, err := url.PathUnescape(value); err == nil {
		return decoded
	}
	return value
}

// CookieValues returns the value of each cookie with exactly this name.
func (h Headers) CookieValues(name string) []string {
	var values []string
	for cookie, value := range h.Cookies() {
		if cookie == name {
			values = append(values, value)
		}
	}
	return values
}
