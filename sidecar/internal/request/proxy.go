package request

// Proxy is what the proxy has declared, in the check, about how it handles a request. The zero value declares nothing.
type Proxy struct {
	// Buffering says what the proxy did with the body.
	Buffering Buffering
	// BufferBytes is the most bytes of a body that the proxy would send with the check. It is zero if the proxy does not say.
	BufferBytes int64
	// Watches is set if the proxy also sends the request to the sidecar's ext_proc service. WatchesBody is set
	// if that service gets the request's body, and WatchesTrailers if it gets the response's trailers.
	Watches, WatchesBody, WatchesTrailers bool
	// JoinsHeaders is set if the proxy has joined repeated headers with commas.
	JoinsHeaders bool
	// TLS is set if the proxy itself terminated the client's TLS.
	TLS bool
	// Upstream names the upstream that the proxy sends the request to. It is empty for the app.
	Upstream string
}

// Buffering is what a proxy declares about a request's body.
type Buffering int

const (
	// BufferingUnknown means that the proxy does not say.
	BufferingUnknown Buffering = iota
	// BufferingOff means that the body streams to the app, and the check does not see it.
	BufferingOff
	// BufferingOn means that the proxy buffered the body, and sent it with the check.
	BufferingOn
	// BufferingNever means that the body is a stream of gRPC messages, which may never end and has no cap.
	BufferingNever
)

// IsProgrammed reports whether Pinfold wrote the proxy's configuration, which always declares its buffering. Such a proxy sends the
// check every header, limits the headers' size, adds the Gate's response headers, and calls ext_proc wherever a route needs it.
func (p *Proxy) IsProgrammed() bool { return p.Buffering != BufferingUnknown }

// CanCut reports whether the sidecar can still end a response that has begun. Envoy keeps the ext_proc stream open only if Envoy
// is set to send the response's trailers. Static configurations from earlier releases send the trailers without declaring so.
func (p *Proxy) CanCut() bool {
	return p.Watches && (p.WatchesTrailers || p.IsProgrammed() && !p.JoinsHeaders)
}
