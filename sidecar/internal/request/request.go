// Package request reads an HTTP request in the one way that it can be read, and fails where an app
// might read it in another. Its errors are safe to show to the caller, and quote no value.
package request

import (
	"net/netip"
	"strconv"
	"strings"
)

// Request is what the proxy told of one HTTP request.
type Request struct {
	Method string
	// Target is the path and query, as sent.
	Target string
	Host   string
	// Peer is the address that connected to the proxy. It is invalid when there is none.
	Peer    netip.Addr
	Headers Headers
	// HeadersJoined is set when the proxy has joined repeated headers with commas.
	HeadersJoined bool

	Body []byte
	// BodyPartial is set when the proxy says that Body is only the start of the body.
	BodyPartial bool
	// Buffering is what the proxy says that it did with the body.
	Buffering Buffering
	// Watched is set when the proxy says that it goes on to the sidecar's ext_proc service.
	Watched bool
	// Upstream names the S3 store that the proxy says it sends the request to. It is empty for the app.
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
)

// ContentLength returns the declared size of the body.
func (r *Request) ContentLength() (int64, bool) {
	length, err := strconv.ParseInt(r.Headers.First("content-length"), 10, 64)
	return length, err == nil
}

// HasWholeBody reports whether nothing shows that a part of the body is missing from Body.
func (r *Request) HasWholeBody() bool {
	length, declared := r.ContentLength()
	return !r.BodyPartial && r.Buffering != BufferingOff && (!declared || length == int64(len(r.Body)))
}

// IsHTTPS reports whether the ingress in front says that the client used TLS. Clients can say so
// too, so it may only ever make a check stricter.
func (r *Request) IsHTTPS() bool {
	return strings.HasPrefix(strings.ToLower(r.Headers.First("x-forwarded-proto")), "https")
}
