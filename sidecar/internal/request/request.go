// Package request parses HTTP requests strictly: it fails wherever an app might read a request differently
// than the sidecar does. Its errors are safe to show to the client, and quote no value.
package request

import (
	"net/http"
	"net/netip"
	"strconv"
	"strings"
)

// Request is one HTTP request, as the proxy described it in the check.
type Request struct {
	Method string
	// MethodOverridden is set if a handler has replaced Method, so that it differs from the method that the client sent.
	MethodOverridden bool
	// Target is the path and query, as sent.
	Target string
	Host   string
	// Peer is the address that connected to the proxy. It is the zero Addr if there is none, as on a Unix socket.
	Peer    netip.Addr
	Headers Headers

	Body []byte
	// BodyAsText is set if the proxy sent Body as a string, in which Envoy replaces each byte that is not UTF-8 with "!".
	BodyAsText bool
	// BodyPartial is set when the proxy says that Body is only the start of the body.
	BodyPartial bool

	Proxy Proxy
}

// SafeMethods are the methods that store no body and change nothing.
var SafeMethods = []string{http.MethodGet, http.MethodHead, http.MethodOptions, "PROPFIND"}

// ContentLength returns the declared size of the body, and false if there is no valid Content-Length.
func (r *Request) ContentLength() (int64, bool) {
	text := r.Headers.First("content-length")
	if text == "" {
		return 0, false
	}
	length, err := strconv.ParseInt(text, 10, 64)
	return length, err == nil
}

// HasWholeBody reports whether Body is known to be the whole body. Envoy starts a check as soon as its buffer
// is full, and marks the body partial only if more has arrived by then. So a body without Content-Length is
// known to be whole only if it is smaller than the declared buffer.
func (r *Request) HasWholeBody() bool {
	if r.BodyPartial || r.Proxy.Buffering == BufferingOff || r.Proxy.Buffering == BufferingNever {
		return false
	}
	if length, declared := r.ContentLength(); declared {
		return length == int64(len(r.Body))
	}
	return len(r.Body) == 0 || int64(len(r.Body)) < r.Proxy.BufferBytes
}

// HasNoBody reports whether the app is certain to get no body. Envoy never sends an upgrade request's body with the check.
func (r *Request) HasNoBody() bool {
	if length, declared := r.ContentLength(); declared {
		return length == 0
	}
	return len(r.Body) == 0 && r.Proxy.Buffering == BufferingOn && !r.BodyPartial && !r.Headers.Has("upgrade")
}

// IsHTTPS reports whether the proxy, or an ingress in front of it, says that the client used TLS. A client
// can forge that claim, so use the result only to make a check stricter.
func (r *Request) IsHTTPS() bool {
	return r.Proxy.TLS || strings.HasPrefix(strings.ToLower(r.Headers.First("x-forwarded-proto")), "https")
}
