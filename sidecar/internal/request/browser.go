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

// SurelyFromBrowser is FromBrowser where a Referer alone shows nothing, since WebDAV clients send one.
func (r *Request) SurelyFromBrowser() bool {
	return r.Headers.Has("origin") || r.Headers.Has("referer") && r.Headers.Has("sec-fetch-site")
}

// FromOwnScript reports whether the browser vouches that a script of the app's own origin made the
// request. Any other may come from a link, an image or a form that somebody else planted.
func (r *Request) FromOwnScript() bool {
	return r.Headers.Only("sec-fetch-site") == "same-origin" && r.Headers.Only("sec-fetch-dest") == "empty" &&
		r.Headers.First("sec-fetch-mode") != "navigate" && !r.IsEmbedded()
}

// IsEmbedded reports whether the browser shows that markup made the request, with no click and no script.
// An empty destination does not rule that out: a service worker that passes a request on empties it.
func (r *Request) IsEmbedded() bool {
	destination := r.Headers.First("sec-fetch-dest")
	mode := r.Headers.First("sec-fetch-mode")
	switch {
	case destination != "" && destination != "empty" && destination != "document":
		return true
	case mode == "no-cors", r.Headers.Has("sec-purpose"), r.Headers.Has("purpose"):
		return true
	case mode == "", mode == "navigate", r.IsWrite():
		return false
	}
	return r.hasElementHeaders()
}

// hasElementHeaders tells an element with crossorigin from a script's read, which has the same mode.
// An image or a style sheet keeps its own Accept, and a video asks for all its bytes as a range.
// The others name their origin even to itself, which a script's read does not.
func (r *Request) hasElementHeaders() bool {
	accept := r.Headers.First("accept")
	if strings.HasPrefix(accept, "image/") || strings.HasPrefix(accept, "text/css") {
		return true
	}
	if r.Headers.First("range") == "bytes=0-" {
		return true
	}
	return r.Headers.First("sec-fetch-site") == "same-origin" && r.Headers.Has("origin")
}

// IsWrite reports whether the request has a method that changes something, or opens a WebSocket.
func (r *Request) IsWrite() bool {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
	return !reads || r.Headers.Has("upgrade") || r.Headers.Has("sec-websocket-version")
}

// IsForeign reports whether the request comes from a page whose origin is neither the request's own nor
// an allowed one. No page can set Sec-Fetch-Site, so that is believed over a Host that an ingress may have changed.
func (r *Request) IsForeign(allowedOrigins []string) bool {
	site := r.Headers.Only("sec-fetch-site")
	if site == "same-origin" {
		return false
	}
	if !r.Headers.Has("origin") {
		return r.Headers.Has("sec-fetch-site") && site != "none"
	}
	return r.isForeignOrigin(r.Headers.Only("origin"), allowedOrigins)
}

// NamesForeignOrigin reports whether Origin, or else Referer, is of such a page.
func (r *Request) NamesForeignOrigin(allowedOrigins []string) bool {
	if r.Headers.Has("origin") {
		return r.IsForeign(allowedOrigins)
	}
	if !r.Headers.Has("referer") || r.Headers.Only("sec-fetch-site") == "same-origin" {
		return false
	}
	scheme, rest, _ := strings.Cut(r.Headers.Only("referer"), "://")
	host, _, _ := strings.Cut(rest, "/")
	return r.isForeignOrigin(scheme+"://"+host, allowedOrigins)
}

func (r *Request) isForeignOrigin(origin string, allowedOrigins []string) bool {
	origin = strings.ToLower(origin)
	host := strings.ToLower(r.Host)
	own := origin == "https://"+strings.TrimSuffix(host, ":443") || origin == "http://"+strings.TrimSuffix(host, ":80") && !r.IsHTTPS()
	return !own && !slices.Contains(allowedOrigins, origin)
}

// WantsPage reports whether a browser would show the answer to a person.
func (r *Request) WantsPage() bool {
	if r.Headers.Has("sec-fetch-mode") {
		return r.Headers.First("sec-fetch-mode") == "navigate"
	}
	return strings.Contains(strings.ToLower(r.Headers.First("accept")), "text/html")
}

// IsNavigation reports whether a person is opening the URL.
func (r *Request) IsNavigation() bool {
	return r.Method == http.MethodGet && r.WantsPage()
}
