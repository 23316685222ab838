package request

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
)

// URL is a request's parsed path and query.
type URL struct {
	// RawPath is the path as sent.
	RawPath string
	// Path is the path, decoded once. Segments are the parts of Path after the first slash. A trailing slash
	// makes the last segment empty. Dot segments are kept.
	Path     string
	Segments []string
	// User is set only for an administrator's route whose user ID has slashes or dot segments. User holds that ID, and Path has "-" instead.
	User string
	// Query is nil when the target has no question mark.
	Query Pairs
}

// ParseURL parses a request's path and query. With an error, only RawPath and Query are set.
func ParseURL(target string) (*URL, error) {
	// Split the target by hand, because url.Parse would read //x as a host.
	rawPath, rawQuery, hasQuery := strings.Cut(target, "?")
	u := &URL{RawPath: rawPath}
	if hasQuery {
		u.Query = ParsePairs(rawQuery)
	}
	if !strings.HasPrefix(rawPath, "/") || strings.Contains(target, "#") {
		return u, errors.New("the URL must be a path that begins with a slash, with no fragment")
	}
	rawPath, u.User = cutUser(rawPath)
	path, err := url.PathUnescape(rawPath)
	switch {
	case err != nil:
		return u, errors.New("the URL path has a bad percent escape: write % as %25")
	case strings.Count(path, "/") != strings.Count(rawPath, "/"):
		return u, errors.New("the URL path has %2F: write slashes as they are")
	case strings.Contains(path, "//"):
		return u, errors.New("the URL path has an empty segment: write single slashes")
	}
	if err := confine.CheckText(path); err != nil {
		return u, fmt.Errorf("the URL path %w", err)
	}
	u.Path = path
	u.Segments = strings.Split(path[1:], "/")
	return u, nil
}

const usersPath = "/_pinfold/admin/users/"

// cutUser extracts the percent-encoded user ID from an administrator's route, if the ID has slashes or dot segments. Issuers
// may assign such IDs, and accepting them is safe because no app gets this path. Any other path is returned unchanged.
func cutUser(rawPath string) (rest, user string) {
	below, isUsers := strings.CutPrefix(rawPath, usersPath)
	if !isUsers {
		return rawPath, ""
	}
	encoded, action, _ := strings.Cut(below, "/")
	user, err := url.PathUnescape(encoded)
	fitsSegment := !strings.Contains(user, "/") && !confine.HasTraversal(user)
	if err != nil || user == encoded || fitsSegment || confine.CheckText(user) != nil {
		return rawPath, ""
	}
	return usersPath + "-/" + action, user
}

// reference matches the scheme and host at the start of a URL in a header. It is strict, because servers disagree on where an unusual host ends.
var reference = regexp.MustCompile(`^(?i:https?)://(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]+)(?::[0-9]*)?`)

// withUser matches the scheme of a URL, and the user name and any password that follow it.
var withUser = regexp.MustCompile(`^((?i:https?)://)[^/?#\\]*@`)

// WithoutUser removes the user name and password from a URL.
func WithoutUser(text string) string { return withUser.ReplaceAllString(text, "$1") }

// ParseReference parses an absolute URL or a path from a header, such as Destination. host has no port, and is empty for a path.
func ParseReference(text string) (host string, u *URL, err error) {
	if withUser.MatchString(text) {
		return "", nil, errors.New("the URL has a user name before its host: leave that out")
	}
	if origin := reference.FindStringSubmatch(text); origin != nil {
		host = strings.ToLower(origin[1])
		text = text[len(origin[0]):]
	}
	if strings.Contains(text, `\`) {
		return "", nil, errors.New("the URL has a backslash: percent-encode it")
	}
	u, err = ParseURL(text)
	return host, u, err
}

// EscapePath percent-encodes each segment of a decoded path, and keeps the slashes.
func EscapePath(path string) string {
	return strings.ReplaceAll(EscapeValue(path), "%2F", "/")
}

// Target joins a raw path and a query. It adds no question mark if the query is empty.
func Target(rawPath string, query Pairs) string {
	if len(query) == 0 {
		return rawPath
	}
	return rawPath + "?" + query.String()
}

// Escape percent-encodes each byte of text for which escaped is true.
func Escape(text string, escaped func(byte) bool) string {
	const digits = "0123456789ABCDEF"
	var out []byte
	for i := range len(text) {
		switch c := text[i]; {
		case escaped(c):
			if out == nil {
				out = append(make([]byte, 0, len(text)+8), text[:i]...)
			}
			out = append(out, '%', digits[c>>4], digits[c&15])
		case out != nil:
			out = append(out, c)
		}
	}
	if out == nil {
		return text
	}
	return string(out)
}

// EscapeValue percent-encodes all but the unreserved characters, so that text is safe as one value in any part of a URL.
func EscapeValue(text string) string {
	return strings.ReplaceAll(url.QueryEscape(text), "+", "%20")
}
