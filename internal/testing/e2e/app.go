package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
)

const (
	caseHeader = "X-Test-Case"
	// HoldHeader has the app send its headers, then wait for Release before it ends the answer.
	HoldHeader = "X-Test-Hold"
	// StatusHeader has the app answer with that status.
	StatusHeader = "X-Test-Status"
	// LocationHeader has the app answer with that Location.
	LocationHeader = "X-Test-Location"
	// Never is the status that has it wait until the request is given up.
	Never = "never"
)

// Seen is a request as it reached the app.
type Seen struct {
	Method, Target string
	Header         http.Header
	Body           []byte
}

// seen holds the requests that reached any app, by their case header.
var seen sync.Map

// App has no access code. It answers every request with 200 unless told otherwise, and accepts every WebSocket upgrade.
type App struct {
	Address  string
	released chan struct{}
	// Release ends the answers that HoldHeader keeps open.
	Release func()
	// Stop has the app refuse connections.
	Stop func()
	// Active counts the requests that the app has not finished with.
	Active atomic.Int64
}

// StartApp starts an App at a loopback address. It is stopped when the test ends.
func StartApp(tb testing.TB, address string) *App {
	tb.Helper()
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	Must(tb, err)
	app := &App{Address: listener.Addr().String(), released: make(chan struct{})}
	app.Release = sync.OnceFunc(func() { close(app.released) })
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: app, ReadHeaderTimeout: Patience}}
	server.Start()
	app.Stop = sync.OnceFunc(func() {
		app.Release()
		server.Close()
	})
	tb.Cleanup(app.Stop)
	return app
}

func (a *App) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.Active.Add(1)
	defer a.Active.Add(-1)
	body, _ := io.ReadAll(r.Body)
	seen.Store(r.Header.Get(caseHeader), &Seen{Method: r.Method, Target: r.RequestURI, Header: r.Header, Body: body})
	if r.Header.Get("Upgrade") == "websocket" {
		echo(w)
		return
	}
	w.Header().Set("Cache-Control", "public, max-age=86400")
	w.Header().Set("X-Frame-Options", "SAMEORIGIN")
	w.Header().Set("Set-Cookie", "theme=dark")
	w.Header().Set("Vary", "Accept")
	if location := r.Header.Get(LocationHeader); location != "" {
		w.Header().Set("Location", location)
	}
	if status, err := strconv.Atoi(r.Header.Get(StatusHeader)); err == nil {
		w.WriteHeader(status)
	}
	held := r.Header.Get(HoldHeader) != ""
	if held {
		_ = http.NewResponseController(w).Flush()
	}
	if held || r.Header.Get(StatusHeader) == Never {
		select {
		case <-a.released:
		case <-r.Context().Done():
		}
	}
	fmt.Fprint(w, "from the app")
}

// echo switches protocols, and sends back whatever it receives.
func echo(w http.ResponseWriter) {
	connection, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return
	}
	fmt.Fprint(connection, "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n")
	_, _ = io.Copy(connection, buffered)
	_ = connection.Close()
}
