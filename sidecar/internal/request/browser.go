package request

import (
	"net/http"
	"slices"
	"strings"
)

// FromBrowser reports whether the request has a header that only browsers send of their own accord.
func (r *Request) FromBrowser() bool {
	return r.Headers.Has("origin") || r.Headers.Has("referer")
}

// FromOwnScript reports whether the browser vouches that a script of the app's own origin made the
// request. Any other may come from a link, an image or a form that somebody else planted.
func (r *Request) FromOwnScript() bool {
	return r.Headers.Only("sec-fetch-site") == "same-origin" && r.Headers.Only("sec-fetch-dest") == "empty"
}

// IsForeignWrite reports whether the request is a write or a WebSocket from a page whose origin is
// neither the request's own nor an allowed one.
func (r *Request) IsForeignWrite(allowedOrigins []string) bool {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
	if reads && !r.Headers.Has("upgrade") && !r.Headers.Has("sec-websocket-version") {
		return false
	}
	if !r.Headers.Has("origin") {
		site := r.Headers.Only("sec-fetch-site")
		return r.Headers.Has("sec-fetch-site") && site != "same-origin" && site != "none"
	}
	origin, host := strings.ToLower(r.Headers.Only("origin")), strings.ToLower(r.Host)
	own := origin == "https://"+strings.TrimSuffix(host, ":443") || origin == "http://"+strings.TrimSuffix(host, ":80") && !r.IsHTTPS()
	return !own && !slices.Contains(allowedOrigins, origin)
}
