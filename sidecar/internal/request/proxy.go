package request

// Proxy is what the proxy has declared, in the check, about how it handles a request. The zero value declares nothing.
type Proxy struct {
	// Buffering says what the proxy did with the body.
	Buffering Buffering
	// BufferBytes is the most of a body that the proxy would show the check. It is zero if the proxy does not say.
	BufferBytes int64
	// Watches is set if the request goes on to the sidecar's ext_proc service. WatchesBody is set if that service is
	// also sent the request's body, and WatchesTrailers if it is sent the trailers of the answer.
	Watches, WatchesBody, WatchesTrailers bool
	// JoinsHeaders is set if the proxy has joined repeated headers with commas.
	JoinsHeaders bool
	// TLS is set if the proxy has ended the client's TLS itself.
	TLS bool
	// Upstream names the upstream that the proxy sends the request to. It is empty for the app.
	Upstream string
}

// Buffering is what a proxy declares about a request's body.
type Buffering int

const (
	// BufferingUnknown means that the proxy does not say.
	BufferingUnknown Buffering = iota
	// BufferingOff means that the body streams past the check.
	BufferingOff
	// BufferingOn means that the check has the body.
	BufferingOn
	// BufferingNever means that the body is a stream of gRPC messages, which may never end and has no cap.
	BufferingNever
)

// IsProgrammed reports whether Pinfold wrote the proxy's configuration, which always declares its buffering. Such a
// proxy shows the check every header, limits their size, adds the Gate's response headers, and watches every route that needs it.
func (p *Proxy) IsProgrammed() bool { return p.Buffering != BufferingUnknown }

// CanCut reports whether the proxy still listens to the sidecar once the answer has begun. Envoy listens only while it
// has the answer's trailers to send. A static configuration from an earlier release sends them without saying so.
func (p *Proxy) CanCut() bool {
	return p.Watches && (p.WatchesTrailers || p.IsProgrammed() && !p.JoinsHeaders)
}
