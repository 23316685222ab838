package route

// Traits tell the pipeline and Envoy's configuration how a handler's requests differ from ordinary ones.
type Traits struct {
	// TakesBareFolder has the route also take the URL of its top folder without the final slash, as some clients write it.
	TakesBareFolder bool
	// StoresBodies says that a request's body may become a file, so that an upload is cut when its access ends.
	StoresBodies bool
	// DecidesByMethod says that the files of a request depend on its method, so that no _method parameter is harmless.
	DecidesByMethod bool
	// GuardsBodyAfter, unless zero, is how many bytes of a body the check sees. The handler guards the rest as it streams.
	GuardsBodyAfter int64
	// Buffered selects requests whose body the check must see. Its MaxBytes applies where the route has no cap.
	Buffered Buffered
}

// ProxyNeeds are what features need of Envoy, beyond what the routes' own fields say.
type ProxyNeeds struct {
	UpstreamRoutes []UpstreamRoute
	// PassesExpect leaves Expect: 100-continue to the upstream, so that no upload is invited before its check.
	PassesExpect bool
}

// UpstreamRoute sends some requests of a route to another upstream than the app.
type UpstreamRoute struct {
	Route    *Route
	Upstream Upstream
	// Names, which are sorted, select the requests whose path has one of them at the index Segment.
	Segment int
	Names   []string
	// Buffered selects those among them whose body the check must see.
	Buffered Buffered
}

// Buffered selects requests by their method and, if Parameter is set, by a parameter of their query. The zero value selects none.
type Buffered struct {
	Method, Parameter string
	MaxBytes          int64
}

// Upstream is a server, as Envoy is to reach it.
type Upstream struct {
	// Name differs whenever any other field does.
	Name string
	// Authority is the Host header that the server is sent.
	Authority, Host string
	Port            uint16
	TLS             bool
	// CA is in PEM. Empty, the system's roots verify the server.
	CA string
}
