package xds

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	routev3 "github.com/envoyproxy/go-control-plane/envoy/config/route/v3"
	extauthzv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/ext_authz/v3"
	"github.com/envoyproxy/go-control-plane/pkg/wellknown"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"pinfold.dev/pinfold/internal/pattern"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extauthz"
	"pinfold.dev/pinfold/sidecar/internal/envoy/extproc"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

// pauseTimeout is an idle timeout so long that it normally never fires. Envoy shortens it when memory runs
// short, and so drops the stalled requests whose bodies fill its buffers.
const pauseTimeout = 365 * 24 * time.Hour

// handling is what Envoy must do for a route, besides the check that every request gets. Envoy's routes only
// choose the handling: the sidecar matches each request to a route again, and makes the decision.
type handling struct {
	// maxBody is zero when bodies are not capped.
	maxBody   int64
	readsBody bool
	stream    bool
	watched   bool
	// watchesWrites turns on ext_proc only for the methods that write, so that their uploads can be cut.
	watchesWrites bool
	// buffered selects requests whose body is buffered for the check, even if the route itself does not read bodies.
	buffered route.Buffered
	// readsForms buffers the body of a form, in which the check looks for a field that would choose another route.
	readsForms bool
	// watchesBody sends the body through ext_proc.
	watchesBody bool
	// tls is set if clients connect by TLS, and grpc is set if the app may speak gRPC.
	tls, grpc bool
	// upstream is the server that gets the request. The zero value means the app.
	upstream route.Upstream
	// lenient is set in Shadow mode, in which Envoy itself must refuse nothing.
	lenient bool
}

func routeConfiguration(addresses Addresses, gate *bundle.Gate, table *route.Table, upstreamRoutes []route.UpstreamRoute) *routev3.RouteConfiguration {
	plain := handling{maxBody: gate.MaxBodyBytes, lenient: gate.Shadow, tls: addresses.ListenTLS, grpc: addresses.UpstreamHTTP2 || gate.HTTP2}
	routes := plain.routes(func() *routev3.RouteMatch {
		return &routev3.RouteMatch{PathSpecifier: &routev3.RouteMatch_Prefix{Prefix: "/"}}
	})
	// Envoy tries routes one by one, so the list is kept short. A route with the default handling is listed only
	// if a route with special handling would otherwise take its requests.
	var special []pattern.Pattern
	all := slices.DeleteFunc(slices.Collect(table.All()), func(r *route.Route) bool { return !r.Spec.Open() })
	for _, r := range slices.Backward(all) {
		h := plain.of(r)
		own := slices.DeleteFunc(slices.Clone(upstreamRoutes), func(u route.UpstreamRoute) bool { return u.Route != r })
		switch {
		case h != plain || len(own) > 0:
			special = append(special, r.Pattern)
		case !slices.ContainsFunc(special, func(later pattern.Pattern) bool { return pattern.Overlap(r.Pattern, later) }):
			continue
		}
		routes = append(h.routes(func() *routev3.RouteMatch { return matchRoute(r) }), routes...)
		for _, u := range own {
			routes = append(routesToUpstream(u, h), routes...)
		}
		if r.Traits.TakesBareFolder {
			routes = append(plain.besideBareFolder(r, all), routes...)
		}
	}
	set, removed := responseHeaders(gate)
	return &routev3.RouteConfiguration{
		Name:                    resourceName,
		VirtualHosts:            []*routev3.VirtualHost{{Name: resourceName, Domains: []string{"*"}, Routes: routes}},
		ResponseHeadersToAdd:    set,
		ResponseHeadersToRemove: removed,
	}
}

// of returns the handling of route r. h must be the Gate's default handling.
func (h handling) of(r *route.Route) handling {
	h.maxBody = r.BufferedBytes()
	h.readsBody = r.Spec.ReadsBody
	h.stream = r.Spec.Stream
	h.watched = r.Spec.Watched
	h.watchesBody = r.Traits.GuardsBodyAfter > 0
	h.buffered = r.Traits.Buffered
	h.readsForms = len(r.Selectors) > 0 && !h.readsBody
	if r.TakesUploads() && !h.readsBody && !h.watched {
		method := r.Pattern.Method
		h.watchesWrites = method == ""
		h.watched = method != "" && !slices.Contains(request.SafeMethods, method)
	}
	return h
}

// besideBareFolder returns Envoy routes for the other routes that match protocol's bare folder, such as /dav for /dav/{path...}.
// For that URL, the sidecar prefers any route that does not end in {path...}, whatever its precedence, so Envoy must do the same.
func (h handling) besideBareFolder(protocol *route.Route, all []*route.Route) (routes []*routev3.Route) {
	segments := protocol.Pattern.Segments
	bare := pattern.Pattern{Method: protocol.Pattern.Method, Segments: segments[:len(segments)-1]}
	// The :path header includes the query, so a wildcard must not match past the question mark.
	barePath := matching(strings.ReplaceAll(pathExpression(bare), wildcardExpression, "[^/?]+") + `(?:\?.*)?`)
	for _, other := range all {
		theirs := other.Pattern.Segments
		if len(theirs) != len(bare.Segments) || theirs[len(theirs)-1].Kind == pattern.Rest || !pattern.Overlap(other.Pattern, bare) {
			continue
		}
		routes = append(routes, h.of(other).routes(also(func() *routev3.RouteMatch { return match(other.Pattern) }, headerIs(":path", barePath)))...)
	}
	return routes
}

// responseHeaders returns the Gate's response headers to set and remove. Envoy applies a check's headers later, so those win.
func responseHeaders(gate *bundle.Gate) (set []*corev3.HeaderValueOption, removed []string) {
	var headers request.Headers
	for _, name := range slices.Sorted(maps.Keys(gate.ResponseHeaders)) {
		if value := gate.ResponseHeaders[name]; value == "" {
			removed = append(removed, name)
		} else {
			// Envoy reads a header's value as a format string.
			headers = append(headers, request.Header{Name: name, Value: strings.ReplaceAll(value, "%", "%%")})
		}
	}
	return extauthz.Options(headers), removed
}

// routes returns the Envoy routes for one match. Methods that need buffering or ext_proc get routes of their own.
func (h handling) routes(newMatch func() *routev3.RouteMatch) (routes []*routev3.Route) {
	if h.buffered.Method != "" {
		routes = append(routes, h.bufferedRoute(newMatch(), h.buffered, cmp.Or(h.maxBody, h.buffered.MaxBytes)))
	}
	if h.watchesWrites {
		writes := h
		writes.watched = true
		isWrite := headerIs(":method", matching(strings.Join(request.SafeMethods, "|")))
		isWrite.InvertMatch = true
		routes = append(routes, writes.routesByBody(also(newMatch, isWrite))...)
	}
	return append(routes, h.routesByBody(newMatch)...)
}

// bufferedRoute narrows a match to the selected requests, and buffers up to maxBody bytes of their bodies.
func (h handling) bufferedRoute(match *routev3.RouteMatch, selected route.Buffered, maxBody int64) *routev3.Route {
	match.Headers = append(match.Headers, headerIs(":method", exactly(selected.Method)))
	if selected.Parameter != "" {
		match.QueryParameters = []*routev3.QueryParameterMatcher{{
			Name: selected.Parameter, QueryParameterMatchSpecifier: &routev3.QueryParameterMatcher_PresentMatch{PresentMatch: true},
		}}
	}
	h.maxBody = maxBody
	return h.route(match, extauthz.BodyBuffered)
}

// routesByBody returns routes that buffer a body in only two cases: the check reads the body, or the body has a cap but no Content-Length.
func (h handling) routesByBody(newMatch func() *routev3.RouteMatch) (routes []*routev3.Route) {
	if h.readsBody {
		return []*routev3.Route{h.route(newMatch(), extauthz.BodyBuffered)}
	}
	if h.readsForms {
		isForm := headerIs("content-type", matching("(?i).*(?:"+strings.Join(request.FormWords, "|")+").*"))
		isUntyped := headerIs("content-type", matching("[^/]*"))
		isUntyped.TreatMissingHeaderAsEmpty = true
		untypedPost := also(also(newMatch, isUntyped), headerIs(":method", exactly(http.MethodPost)))
		routes = append(routes, h.route(also(newMatch, isForm)(), extauthz.BodyBuffered), h.route(untypedPost(), extauthz.BodyBuffered))
	}
	if h.maxBody == 0 {
		return append(routes, h.route(newMatch(), extauthz.BodyStreamed))
	}
	sized := newMatch()
	sized.Headers = append(sized.Headers, &routev3.HeaderMatcher{
		Name: "content-length", HeaderMatchSpecifier: &routev3.HeaderMatcher_PresentMatch{PresentMatch: true},
	})
	routes = append(routes, h.route(sized, extauthz.BodyStreamed))
	if h.grpc && h.upstream.Name == "" {
		// A gRPC call may wait for a response before it ends its request, so its body cannot be buffered.
		call := newMatch()
		call.Headers = append(call.Headers, headerIs("content-type", matching(`application/grpc(\+[a-z]+)?`)))
		routes = append(routes, h.route(call, extauthz.BodyEndless))
	}
	return append(routes, h.route(newMatch(), extauthz.BodyBuffered))
}

// route returns one Envoy route. body is BodyBuffered, BodyStreamed or BodyEndless, and is also declared to the check.
func (h handling) route(match *routev3.RouteMatch, body string) *routev3.Route {
	buffer := body == extauthz.BodyBuffered
	check := &extauthzv3.CheckSettings{
		ContextExtensions:           map[string]string{extauthz.ContextBody: body},
		DisableRequestBodyBuffering: !buffer,
	}
	var bufferLimit *wrapperspb.UInt64Value
	if buffer {
		size := uint32(route.BufferBytes(h.maxBody)) //nolint:gosec // The bound fits.
		check.ContextExtensions[extauthz.ContextBuffer] = fmt.Sprint(size)
		check.WithRequestBody = &extauthzv3.BufferSettings{MaxRequestBytes: size, AllowPartialMessage: true}
		bufferLimit = wrapperspb.UInt64(uint64(size))
	}
	// The route has no timeout, because the app decides how long a response may take.
	action := &routev3.RouteAction{ClusterSpecifier: &routev3.RouteAction_Cluster{Cluster: appClusterName}, Timeout: durationpb.New(0)}
	if buffer && (!h.stream || h.readsBody) {
		action.IdleTimeout = durationpb.New(pauseTimeout)
	}
	if h.upstream.Name != "" {
		check.ContextExtensions[extauthz.ContextUpstream] = h.upstream.Name
		action.ClusterSpecifier = &routev3.RouteAction_Cluster{Cluster: h.upstream.Name}
		action.HostRewriteSpecifier = &routev3.RouteAction_HostRewriteLiteral{HostRewriteLiteral: h.upstream.Authority}
	}
	if h.stream || h.lenient {
		action.UpgradeConfigs = []*routev3.RouteAction_UpgradeConfig{{UpgradeType: "websocket", Enabled: wrapperspb.Bool(true)}}
	}
	filters := map[string]*anypb.Any{}
	if h.watched {
		check.ContextExtensions[extauthz.ContextWatch] = extauthz.WatchOn
		check.ContextExtensions[extauthz.ContextTrailers] = extauthz.TrailersSent
		filters[extproc.FilterName] = enableWatchFilter(h.watchesBody)
	}
	if h.watchesBody {
		check.ContextExtensions[extauthz.ContextWatch] = extauthz.WatchBody
	}
	if h.tls {
		check.ContextExtensions[extauthz.ContextTLS] = "on"
	}
	filters[wellknown.HTTPExternalAuthorization] = packed(&extauthzv3.ExtAuthzPerRoute{
		Override: &extauthzv3.ExtAuthzPerRoute_CheckSettings{CheckSettings: check},
	})
	return &routev3.Route{Match: match, Action: &routev3.Route_Route{Route: action}, TypedPerFilterConfig: filters, RequestBodyBufferLimit: bufferLimit}
}
