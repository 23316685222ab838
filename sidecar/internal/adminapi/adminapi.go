// Package adminapi serves the daemon a user's sessions and open streams, and the audit log.
package adminapi

import (
	"context"
	"errors"
	"net/http"
	"net/netip"

	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// Prefix begins every path of the API.
const Prefix = "/admin/v1/"

var refusedNoUser = answer.Malformed(errors.New("name one user, as in ?user=alice"))

// Handler serves the paths under Prefix.
func Handler(p *pipeline.Pipeline) http.Handler {
	mux := http.NewServeMux()
	handle := func(pattern string, serve func(http.ResponseWriter, *http.Request, *pipeline.Admin) *answer.Refusal) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			admin, refusal := p.Admin(r.Context(), describe(r))
			if refusal == nil {
				refusal = serve(w, r, admin)
			}
			if refusal != nil {
				write(w, refusal.Answer())
			}
		})
	}
	for _, method := range []string{http.MethodGet, http.MethodDelete} {
		handle(method+" "+Prefix+"sessions", sessions)
		handle(method+" "+Prefix+"streams", streams)
	}
	handle("GET "+Prefix+"audit", func(w http.ResponseWriter, r *http.Request, admin *pipeline.Admin) *answer.Refusal {
		ctx, stop := context.WithCancel(r.Context())
		defer stop()
		release, refusal := admin.Hold(ctx, func(*answer.Refusal) { stop() })
		if refusal != nil {
			return refusal
		}
		defer release()
		w.Header().Set("Content-Type", "application/x-ndjson")
		w.Header().Set("Cache-Control", "no-store")
		flush := http.NewResponseController(w).Flush
		p.Audit.Follow(ctx, w, flush)
		return nil
	})
	return mux
}

func describe(r *http.Request) *request.Request {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	req := &request.Request{Method: r.Method, Target: r.RequestURI, Peer: peer.Addr().Unmap()}
	for _, value := range r.Header.Values("Authorization") {
		req.Headers = append(req.Headers, request.Header{Name: "authorization", Value: value})
	}
	return req
}

// selection reads ?user=ID&id=ID. An id that is there must name something, or a script's slip would end them all.
func selection(r *http.Request) (user, id string, ok bool) {
	query := r.URL.Query()
	user, id = query.Get("user"), query.Get("id")
	return user, id, len(query["user"]) == 1 && user != "" && (id != "" || !query.Has("id"))
}

func sessions(w http.ResponseWriter, r *http.Request, admin *pipeline.Admin) *answer.Refusal {
	user, id, ok := selection(r)
	if !ok {
		return refusedNoUser
	}
	found, refusal := admin.Sessions(r.Context(), user, id, r.Method == http.MethodDelete)
	if refusal == nil {
		writeItems(w, found)
	}
	return refusal
}

func streams(w http.ResponseWriter, r *http.Request, admin *pipeline.Admin) *answer.Refusal {
	user, id, ok := selection(r)
	if !ok {
		return refusedNoUser
	}
	writeItems(w, admin.Streams(user, id, r.Method == http.MethodDelete))
	return nil
}

func writeItems[T any](w http.ResponseWriter, items []T) {
	write(w, answer.JSON(http.StatusOK, struct {
		Items []T `json:"items"`
	}{items}))
}

func write(w http.ResponseWriter, result answer.Answer) {
	for _, header := range result.Headers {
		w.Header().Set(header.Name, header.Value)
	}
	w.WriteHeader(result.Status)
	_, _ = w.Write(result.Body) // A client that has gone needs no answer.
}
