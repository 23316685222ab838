package request

import (
	"net/http"
	"slices"
	"strings"
)

// FromBrowser reports whether the request has Origin or Referer, which browsers send automatically and few other clients do.
func (r *Request) FromBrowser() bool {
	return r.Headers.Has("origin") || r.Headers.Has("referer")
}

// SurelyFromBrowser is like FromBrowser, but does not count a Referer alone, because WebDAV clients send that header too.
func (r *Request) SurelyFromBrowser() bool {
	return r.Headers.Has("origin") || r.Headers.Has("referer") && r.Headers.Has("sec-fetch-site")
}

// FromOwnScript reports whether the browser's Sec-Fetch headers show that a script of the app's own origin
// made the request. Any other request may come from a link, an image or a form that somebody else planted.
func (r *Request) FromOwnScript() bool {
	return r.Headers.Only("sec-fetch-site") == "same-origin" && r.Headers.Only("sec-fetch-dest") == "empty" &&
		r.Headers.First("sec-fetch-mode") != "navigate" && !r.IsEmbedded()
}

// IsEmbedded reports whether the browser's headers show that markup, such as an img, made the request without a click or
// a script. Sec-Fetch-Dest: empty does not rule that out, because a service worker that relays a request sets that value.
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

// hasElementHeaders distinguishes an element with the crossorigin attribute from a script's fetch, which has
// the same mode. Images and style sheets have their own Accept, and videos send Range: bytes=0-. Other
// elements send Origin even to their own origin, which a script's GET does not.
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

// IsWrite reports whether the request has a method other than GET, HEAD or OPTIONS, or asks for an upgrade, such as to a WebSocket.
func (r *Request) IsWrite() bool {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
	return !reads || r.Headers.Has("upgrade") || r.Headers.Has("sec-websocket-version")
}

// IsForeign reports whether the request comes from a page whose origin is neither this site nor an allowed origin.
// Pages cannot set Sec-Fetch-Site, so that header is trusted over Host, which an ingress may have changed.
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

// NamesForeignOrigin reports whether Origin, or else Referer, names an origin that is neither this site nor an allowed origin.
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

// WantsPage reports whether a browser would show the response to a person, as opposed to passing it to a script.
func (r *Request) WantsPage() bool {
	if r.Headers.Has("sec-fetch-mode") {
		return r.Headers.First("sec-fetch-mode") == "navigate"
	}
	return strings.Contains(strings.ToLower(r.Headers.First("accept")), "text/html")
}

// IsNavigation reports whether a person is opening the URL in a browser.
func (r *Request) IsNavigation() bool {
	return r.Method == http.MethodGet && r.WantsPage()
}
