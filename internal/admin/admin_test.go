package admin_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/admin"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

func says(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) }
}

func TestOnlyReadinessFailsWhileTheSidecarIsNotReady(t *testing.T) {
	notReady := errors.New("no policy yet")
	for _, tc := range []struct {
		request string
		ready   error
		want    string
	}{
		{"GET /readyz", nil, "200 ok"},
		{"GET /readyz", notReady, "503 no policy yet"},
		{"GET /healthz", notReady, "200 ok"},
		{"GET /metrics", notReady, "200 metrics"},
		{"DELETE /api/sessions/1", notReady, "200 api"},
		{"POST /metrics", nil, "405"},
		{"GET /other", nil, "404"},
	} {
		routes := admin.Routes(func(context.Context) error { return tc.ready }, says("metrics"), "/api/", says("api"))
		method, path, _ := strings.Cut(tc.request, " ")
		w := httptest.NewRecorder()
		routes.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), method, path, nil))
		if got := fmt.Sprint(w.Code, " ", w.Body); !strings.HasPrefix(got, tc.want) {
			t.Errorf("%s: got %q, want %q", tc.request, got, tc.want)
		}
	}
}

func TestServeEndsWithItsContextThoughAStreamIsOpen(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	e2e.Must(t, err)
	stream := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	ended := make(chan error, 1)
	go func() { ended <- admin.Serve(ctx, listener, stream) }()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+listener.Addr().String(), nil)
	e2e.Must(t, err)
	response, err := (&http.Client{Timeout: e2e.Patience}).Do(req)
	e2e.Must(t, err)
	defer response.Body.Close()

	stop()
	e2e.Must(t, <-ended)
	_, err = response.Body.Read(make([]byte, 1))
	if !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("the stream was not cut: %v", err)
	}
}

func TestServeFailsOnABrokenListenerAndNeedsNone(t *testing.T) {
	e2e.Must(t, admin.Serve(t.Context(), nil, says("")))
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	e2e.Must(t, err)
	e2e.Must(t, listener.Close())
	err = admin.Serve(t.Context(), listener, says(""))
	if !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}
