package controllers

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/go-logr/logr"
	"sigs.k8s.io/controller-runtime/pkg/log"
)

const (
	headerTimeout = 10 * time.Second
	// requestTimeout must exceed a sidecar's longest long poll.
	requestTimeout = 3 * time.Minute
	shutdownWait   = 5 * time.Second
)

// server serves sidecars, webhooks and the other replicas on one TLS port. The manager starts the server after the caches have synced.
type server struct {
	address   string
	handler   http.Handler
	tls       *tls.Config
	listening atomic.Bool
	// draining is set once the replica is about to stop.
	draining atomic.Bool
}

func (*server) NeedLeaderElection() bool { return false }

func (s *server) ready() error {
	if !s.listening.Load() {
		return errors.New("not listening")
	}
	return nil
}

// ServeHTTP asks each caller to close its connection once the replica is about to stop. If the replica closed idle connections itself, it
// would sometimes cut off a request that was just being sent, and the API server does not retry a webhook call.
func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.draining.Load() {
		w.Header().Set("Connection", "close")
	}
	s.handler.ServeHTTP(w, r)
}

func (s *server) Start(ctx context.Context) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.address)
	if err != nil {
		return err
	}
	httpServer := &http.Server{
		Handler: s, TLSConfig: s.tls,
		ReadHeaderTimeout: headerTimeout, ReadTimeout: requestTimeout, WriteTimeout: requestTimeout, IdleTimeout: requestTimeout,
		ErrorLog: slog.NewLogLogger(logr.ToSlogHandler(log.FromContext(ctx)), slog.LevelInfo),
	}
	failed := make(chan error, 1)
	go func() { failed <- httpServer.ServeTLS(listener, "", "") }()
	s.listening.Store(true)
	defer s.listening.Store(false)
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownWait)
	defer cancel()
	if err := httpServer.Shutdown(ctx); err != nil {
		return httpServer.Close()
	}
	return nil
}
