package admin

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/route"
)

const relayHeader = "x-pinfold-relay"

// relay is a loopback HTTP server from which Envoy fetches the audit stream, because an ext_authz response cannot stream. A request must carry the
// relay's secret, which the sidecar adds once it has allowed the request. Calls to the relay's methods must not overlap.
type relay struct {
	server   *http.Server
	secret   string
	upstream route.Upstream
}

func refuseStream(context.Context, *feature.Call) (response.Response, *response.Refusal) {
	return response.Response{}, response.Unavailable("This proxy cannot carry the audit stream. Ask for the list, with after.")
}

// attach starts the relay if it is not running. It returns the audit stream's Endpoint, and the Envoy routes that lead to the relay.
func (r *relay) attach(env *feature.Env, history *history) (feature.Endpoint, []route.UpstreamRoute) {
	if err := r.listen(history); err != nil {
		env.Log.Error("the audit stream cannot be served", "error", err)
		return refuseStream, nil
	}
	var upstreamRoutes []route.UpstreamRoute
	for found := range env.Routes.All() {
		if found.Spec.Match == bundle.AuditStreamRoute {
			upstreamRoutes = append(upstreamRoutes, route.UpstreamRoute{Route: found, Upstream: r.upstream, Names: []string{bundle.ReservedSegment}})
		}
	}
	return func(context.Context, *feature.Call) (response.Response, *response.Refusal) {
		return response.Response{Forward: &response.Forward{Upstream: r.upstream.Name, Set: request.Headers{{Name: relayHeader, Value: r.secret}}}}, nil
	}, upstreamRoutes
}

func (r *relay) listen(history *history) error {
	if r.server != nil {
		return nil
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	address := netip.MustParseAddrPort(listener.Addr().String())
	r.secret = rand.Text()
	r.upstream = route.Upstream{Name: fmt.Sprint("pinfold_relay_", address.Port()), Authority: address.String(), Host: address.Addr().String(), Port: address.Port()}
	r.server = &http.Server{ReadHeaderTimeout: 10 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if subtle.ConstantTimeCompare([]byte(req.Header.Get(relayHeader)), []byte(r.secret)) != 1 {
			http.NotFound(w, req)
			return
		}
		f := filterOf(req.URL.Query().Get)
		f.after = cmp.Or(req.Header.Get("Last-Event-ID"), f.after)
		history.follow(req.Context(), w, f)
	})}
	go r.server.Serve(listener) //nolint:errcheck // Serve returns when Close is called.
	return nil
}

// Close stops the relay's server, which ends every open audit stream.
func (r *relay) Close() error {
	if r.server == nil {
		return nil
	}
	return r.server.Close()
}
