// Package admin serves a sidecar's probes, metrics and admin API.
package admin

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"time"
)

const headerTimeout = 10 * time.Second

// Routes returns a mux that serves /healthz, /readyz, /metrics and the admin API.
func Routes(ready func(context.Context) error, metrics http.Handler, apiPrefix string, api http.Handler) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metrics)
	mux.Handle(apiPrefix, api)
	mux.Handle("GET /healthz", probe(func(context.Context) error { return nil }))
	mux.Handle("GET /readyz", probe(ready))
	return mux
}

// Serve serves routes until ctx ends. With a nil listener it does nothing.
func Serve(ctx context.Context, listener net.Listener, routes http.Handler) error {
	if listener == nil {
		return nil
	}
	server := &http.Server{Handler: routes, ReadHeaderTimeout: headerTimeout}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func probe(check func(context.Context) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := check(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	}
}
