package ticket

import (
	"net/http"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
)

// Cookie returns the Set-Cookie value for a folder ticket that came in the query of rawPath.
func (t *Ticket) Cookie(rawPath string, secure bool, now int64) string {
	// Browsers compare the path as they spelled it, so it is cut from the request's own.
	path := strings.Join(strings.SplitAfter(rawPath, "/")[:strings.Count(t.Folder, "/")], "")
	// A cookie's path cannot hold a semicolon. A wider one costs nothing: the ticket confines itself.
	if semicolon := strings.IndexByte(path, ';'); semicolon >= 0 {
		path = path[:strings.LastIndexByte(path[:semicolon], '/')+1]
	}
	cookie := http.Cookie{ //nolint:gosec // Secure follows the request, so that plain HTTP works in development.
		Name: bundle.TicketCookie, Value: t.Text, Path: path, MaxAge: int(t.Expires - now),
		HttpOnly: true, Secure: secure, SameSite: http.SameSiteLaxMode,
	}
	return cookie.String()
}
