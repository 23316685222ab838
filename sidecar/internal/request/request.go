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
	// HeadersJoined is set when the proxy has joined repeated headers with commas.
	HeadersJoined bool

	Body []byte
	// BodyAsText is set when the proxy sent Body as text, which has ! for each byte that is not UTF-8.
	BodyAsText bool
	// BodyPartial is set when the proxy says that Body is only the start of the body.
	BodyPartial bool
	// Buffering is what the proxy says that it did with the body.
	Buffering Buffering
	// BufferBytes is the most of a body that the proxy says it would show. It is zero if it does not say.
	BufferBytes int64
	// Watched is set when the proxy says that it goes on to the sidecar's ext_proc service.
	Watched bool
	// BodyWatched is set when it says that the body passes through that service too.
	BodyWatched bool
	// TrailersWatched is set when it says that the service is sent the trailers of the answer.
	TrailersWatched bool
	// TLS is set when it says that it has ended the client's TLS itself.
	TLS bool
	// Upstream names the upstream that the proxy says it sends the request to. It is empty for the app.
	Upstream string
}

// Buffering is what an Envoy that the sidecar programs declares about a request's body.
type Buffering int

const (
	// BufferingUnknown means that the proxy is someone else's, and declares nothing.
	BufferingUnknown Buffering = iota
	// BufferingOff means that the body streams past the check.
	BufferingOff
	// BufferingOn means that the check has the body.
	BufferingOn
	// BufferingNever means that the body is a stream of gRPC messages, which may never end and has no cap.
	BufferingNever
)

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
	if r.BodyPartial || r.Buffering == BufferingOff || r.Buffering == BufferingNever {
		return false
	}
	if length, declared := r.ContentLength(); declared {
		return length == int64(len(r.Body))
	}
	return len(r.Body) == 0 || int64(len(r.Body)) < r.BufferBytes
}

// HasNoBody reports whether it is certain that the app gets none. Envoy shows no check the body of an upgrade.
func (r *Request) HasNoBody() bool {
	if length, declared := r.ContentLength(); declared {
		return length == 0
	}
	return len(r.Body) == 0 && r.Buffering == BufferingOn && !r.BodyPartial && !r.Headers.Has("upgrade")
}

// CanBeCut reports whether the proxy still listens to the sidecar once the answer has begun, which it does only while it
// has the answer's trailers to send. A static configuration from an earlier release sends them without saying so: it is
// known by declaring its buffering, and by leaving headers apart.
func (r *Request) CanBeCut() bool {
	return r.Watched && (r.TrailersWatched || r.Buffering != BufferingUnknown && !r.HeadersJoined)
}

// IsHTTPS reports whether the proxy, or the ingress in front, says that the client used TLS. Clients can say so
// too, so it may only ever make a check stricter.
func (r *Request) IsHTTPS() bool {
	return r.TLS || strings.HasPrefix(strings.ToLower(r.Headers.First("x-forwarded-proto")), "https")
}
