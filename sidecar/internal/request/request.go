// Package request reads an HTTP request in the one way that it can be read, and fails where an app
// might read it in another. Its errors are safe to show to the caller, and quote no value.
package request

import (
	"net/http"
	"net/netip"
	"strconv"
	"strings"
)

// Request is what the proxy told of one HTTP request.
type Request struct {
	Method string
	// MethodOverridden is set when Method is the one that the request stands for, and not the one that it was sent with.
	MethodOverridden bool
	// Target is the path and query, as sent.
	Target string
	Host   string
	// Peer is the address that connected to the proxy. It is invalid when there is none.
	Peer    netip.Addr
	Headers Headers

	Body []byte
	// BodyAsText is set when the proxy sent Body as text, which has ! for each byte that is not UTF-8.
	BodyAsText bool
	// BodyPartial is set when the proxy says that Body is only the start of the body.
	BodyPartial bool

	Proxy Proxy
}

// SafeMethods store no body, and change nothing.
var SafeMethods = []string{http.MethodGet, http.MethodHead, http.MethodOptions, "PROPFIND"}

// ContentLength returns the declared size of the body.
func (r *Request) ContentLength() (int64, bool) {
	text := r.Headers.First("content-length")
	if text == "" {
		return 0, false
	}
	length, err := strconv.ParseInt(text, 10, 64)
	return length, err == nil
}

// HasWholeBody reports whether Body is known to be all of the body. Envoy starts a check as soon as its
// buffer is full, and calls a body partial only if more has come by then. So one without Content-Length
// is whole only if it left room in a buffer of known size.
func (r *Request) HasWholeBody() bool {
	if r.BodyPartial || r.Proxy.Buffering == BufferingOff || r.Proxy.Buffering == BufferingNever {
		return false
	}
	if length, declared := r.ContentLength(); declared {
		return length == int64(len(r.Body))
	}
	return len(r.Body) == 0 || int64(len(r.Body)) < r.Proxy.BufferBytes
}

// HasNoBody reports whether it is certain that the app gets none. Envoy shows no check the body of an upgrade.
func (r *Request) HasNoBody() bool {
	if length, declared := r.ContentLength(); declared {
		return length == 0
	}
	return len(r.Body) == 0 && r.Proxy.Buffering == BufferingOn && !r.BodyPartial && !r.Headers.Has("upgrade")
}

// IsHTTPS reports whether the proxy, or the ingress in front, says that the client used TLS. Clients can say so
// too, so it may only ever make a check stricter.
func (r *Request) IsHTTPS() bool {
	return r.Proxy.TLS || strings.HasPrefix(strings.ToLower(r.Headers.First("x-forwarded-proto")), "https")
}
