// Package adminapi serves the admin API, with which local programs manage sessions, streams and users, and follow the audit log.
package adminapi

import (
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/streams"

	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Prefix begins every path of the API.
const Prefix = "/admin/v1/"

// peoplePrefix is where the admin API serves the routes that administrators reach on the web under /_pinfold/admin/.
const peoplePrefix = Prefix + "people/"

const maxBodyBytes = 64 << 10

var (
	refusedNoUser  = response.Malformed(errors.New("name one user, as in ?user=alice"))
	refusedByAdmin = response.Unauthorized(errors.New("an administrator ended this stream: open it again"))
)

// Handler serves the paths under Prefix. Each request must pass authenticate, and Rego must allow it. The resources
// argument holds the features' endpoints for per-user state, such as sessions, keyed by the last segment of their path.
func Handler(p *pipeline.Pipeline, authenticate feature.BearerAuthenticator, resources map[string]feature.AdminEndpoint) http.Handler {
	mux := http.NewServeMux()
	handle := func(pattern string, serve handler) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			c, refusal := p.AuthorizeAdmin(r.Context(), describe(r), authenticate)
			if refusal == nil {
				refusal = serve(w, r, c)
			}
			if refusal != nil {
				write(w, refusal.Response())
			}
		})
	}
	all := map[string]feature.AdminEndpoint{"streams": serveStreams}
	maps.Copy(all, resources)
	for name, endpoint := range all {
		handle("GET "+Prefix+name, serveResource(endpoint))
		handle("DELETE "+Prefix+name, serveResource(endpoint))
	}
	handle("GET "+Prefix+"audit", followAudit(p))
	handle(peoplePrefix, servePeople(p))
	return mux
}

// handler serves a request that has been allowed.
type handler func(http.ResponseWriter, *http.Request, *feature.Call) *response.Refusal

func followAudit(p *pipeline.Pipeline) handler {
	return func(w http.ResponseWriter, r *http.Request, c *feature.Call) *response.Refusal {
		return p.HoldAdmin(r.Context(), c, func(ctx context.Context) {
			w.Header().Set("Content-Type", "application/x-ndjson")
			w.Header().Set("Cache-Control", "no-store")
			p.Audit.Follow(ctx, w, http.NewResponseController(w).Flush)
		})
	}
}

func servePeople(p *pipeline.Pipeline) handler {
	return func(w http.ResponseWriter, r *http.Request, c *feature.Call) *response.Refusal {
		found, refusal := pipeline.FindAdmin(c, strings.TrimPrefix(r.URL.EscapedPath(), peoplePrefix))
		if refusal != nil {
			return refusal
		}
		if found.Stream != nil {
			return p.HoldAdmin(r.Context(), c, func(ctx context.Context) { found.Stream(ctx, w, c) })
		}
		var err error
		c.Request.Body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
		if err != nil {
			return response.TooLarge("The body is larger than 64 KiB, or was broken off.")
		}
		resp, refusal := found.Serve(r.Context(), c)
		if refusal == nil {
			write(w, resp)
		}
		return refusal
	}
}

func describe(r *http.Request) *request.Request {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	req := &request.Request{Method: r.Method, Target: r.RequestURI, Peer: peer.Addr().Unmap()}
	for _, name := range []string{"authorization", "content-type"} {
		for _, value := range r.Header.Values(name) {
			req.Headers = append(req.Headers, request.Header{Name: name, Value: value})
		}
	}
	return req
}

// selection reads ?user=ID&id=ID. It rejects an empty id, so that an unset variable in a script cannot delete all of the user's items.
func selection(r *http.Request) (user, id string, ok bool) {
	query := r.URL.Query()
	user = query.Get("user")
	id = query.Get("id")
	return user, id, len(query["user"]) == 1 && user != "" && (id != "" || !query.Has("id"))
}

func serveResource(endpoint feature.AdminEndpoint) handler {
	return func(w http.ResponseWriter, r *http.Request, c *feature.Call) *response.Refusal {
		user, id, ok := selection(r)
		if !ok {
			return refusedNoUser
		}
		resp, refusal := endpoint(r.Context(), c, user, id)
		if refusal == nil {
			write(w, resp)
		}
		return refusal
	}
}

// serveStreams lists a user's open streams at this sidecar, oldest first. A DELETE also ends them.
func serveStreams(_ context.Context, c *feature.Call, user, id string) (response.Response, *response.Refusal) {
	var infos []streams.Info
	for _, s := range c.Streams.Of(user) {
		if id != "" && s.ID != id {
			continue
		}
		infos = append(infos, s.Info)
		if c.Request.Method == http.MethodDelete {
			s.End(refusedByAdmin)
		}
	}
	slices.SortFunc(infos, func(a, b streams.Info) int { return a.OpenedAt.Compare(b.OpenedAt) })
	return response.Items(infos), nil
}

func write(w http.ResponseWriter, result response.Response) {
	for _, header := range result.Headers {
		w.Header().Set(header.Name, header.Value)
	}
	w.WriteHeader(result.Status)
	_, _ = w.Write(result.Body) // A client that has gone needs no answer.
}
