package route

// Traits tell the pipeline and Envoy's configuration how a handler's requests differ from ordinary ones.
type Traits struct {
	// TakesBareFolder makes a route such as /dav/{path...} also match /dav, because some clients leave out the final slash.
	TakesBareFolder bool
	// StoresBodies says that a request's body may become a file, so the upload must be cut if the caller loses access.
	StoresBodies bool
	// DecidesByMethod says that a request's files depend on its method, so any _method parameter that changes the method is refused.
	DecidesByMethod bool
	// GuardsBodyAfter, unless zero, is how many bytes of a body the check sees. The handler's BodyGuard checks the rest as it streams.
	GuardsBodyAfter int64
	// Buffered selects requests whose body the check must see. Buffered.MaxBytes applies if the route has no size limit.
	Buffered Buffered
}

// ProxyNeeds are the features' requirements on Envoy's configuration, beyond what the routes' own fields say.
type ProxyNeeds struct {
	UpstreamRoutes []UpstreamRoute
	// PassesExpect lets the upstream, not Envoy, answer Expect: 100-continue, so that no client starts an upload before its check.
	PassesExpect bool
}

// UpstreamRoute sends some of a route's requests to an upstream other than the app.
type UpstreamRoute struct {
	Route    *Route
	Upstream Upstream
	// A request is selected if its path segment at the index Segment is one of Names, which are sorted.
	Segment int
	Names   []string
	// Buffered says which of those requests must have their body buffered for the check.
	Buffered Buffered
}

// Buffered selects requests by their method and, if Parameter is set, by a parameter of their query. The zero value selects none.
type Buffered struct {
	Method, Parameter string
	MaxBytes          int64
}

// Upstream tells Envoy how to reach a server other than the app.
type Upstream struct {
	// Name is the name of the Envoy cluster. Two Upstreams that differ in any other field have different names.
	Name string
	// Authority is the Host header to send to the server. Host and Port are the address to connect to.
	Authority, Host string
	Port            uint16
	TLS             bool
	// CA holds the authorities that verify the server, in PEM. If it is empty, the system's roots are used.
	CA string
}
