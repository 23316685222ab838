package standalone_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// runBefore starts pinfold run in front of a server of the test's own.
func runBefore(t *testing.T, server *httptest.Server) *e2e.Standalone {
	t.Helper()
	t.Cleanup(server.Close)
	pf := e2e.NewStandalone(t, policytest.Library)
	pf.App.Address = server.Listener.Addr().String()
	pf.Start(t)
	return pf
}

func dial(t *testing.T, to e2e.Endpoint) net.Conn {
	t.Helper()
	connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", string(to))
	e2e.Must(t, err)
	t.Cleanup(func() { _ = connection.Close() })
	e2e.Must(t, connection.SetDeadline(time.Now().Add(e2e.Patience)))
	return connection
}

// Which sizes end inside Envoy's buffer, where a timer could drop them, depends on the kernel's.
func TestAClientThatPausesGetsItsWholeDownload(t *testing.T) {
	t.Parallel()
	pf := runBefore(t, httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, _ := strconv.Atoi(r.URL.Query().Get("size"))
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(make([]byte, size)))
	})))
	var clients sync.WaitGroup
	for size := 1 << 19; size < 8<<20; size += 1 << 19 {
		for _, closing := range []string{"HTTP/1.0", "HTTP/1.1\r\nHost: a\r\nConnection: close"} {
			connection := dial(t, pf.Endpoint)
			clients.Go(func() {
				fmt.Fprintf(connection, "GET /open/a?size=%d %s\r\n\r\n", size, closing)
				response, err := http.ReadResponse(bufio.NewReader(connection), nil)
				if err != nil {
					t.Error(err)
					return
				}
				defer response.Body.Close()
				// The pause is the input: it outlasts Envoy's default delay of a second.
				time.Sleep(2 * time.Second)
				if got, err := io.Copy(io.Discard, response.Body); err != nil || got != int64(size) {
					t.Errorf("got %d bytes of %d: %v", got, size, err)
				}
			})
		}
	}
	clients.Wait()
}

func TestAClientThatIsStillUploadingCanReadItsRefusal(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	for range 20 {
		pf.Expect(t, e2e.Call("PUT /shelf/desks/a/b").With(strings.Repeat("x", 8<<20)), "401 UNAUTHORIZED")
	}
}

// gunicorn closes a connection that has been idle for two seconds, and a request that crosses that is lost.
func TestEnvoyClosesAnIdleConnectionBeforeTheAppDoes(t *testing.T) {
	t.Parallel()
	closed := make(chan struct{}, 1)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			closed <- struct{}{}
		}
	}
	server.Start()
	pf := runBefore(t, server)
	via := &http.Transport{}
	defer via.CloseIdleConnections()
	e2e.Must(t, pf.SendVia(via, e2e.Call("GET /open/a")).Is(e2e.Answered))
	ctx, cancel := context.WithTimeout(t.Context(), e2e.Patience)
	defer cancel()
	select {
	case <-closed:
	case <-ctx.Done():
		t.Error("Envoy keeps the connection")
	}
}

func TestWhatOrdinaryClientsSend(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.WithRoutes(t, policytest.Stateful(t), "{match: GET /join, stream: true, once: $(query.code)}"))
	user := scenario.NewUser()
	for _, offer := range []string{"TLS/1.2", "h2c", "HTTP/2.0, SHTTP/1.3"} {
		if seen := pf.Expect(t, e2e.Call("GET /open/a", "Connection: Upgrade", "Upgrade: "+offer), e2e.Allowed).Seen; seen.Header.Get("Upgrade") != "" {
			t.Errorf("the app was offered %s", offer)
		}
	}
	pf.Expect(t, as(user, "QUERY /loans/1").With("{}"), e2e.Allowed)
	pf.Expect(t, e2e.Call("LIST /loans/1"), "401 UNAUTHORIZED")
	pf.Expect(t, e2e.Call("GET /open/a", "X-Forwarded-Proto: https://a/b?", "X-Forwarded-Host: a/b?"), e2e.Allowed)

	join := as(user, "GET /join?code=1")
	join.Headers = append(join.Headers, e2e.WebSocket...)
	pf.Stream(t, join)
	pf.Expect(t, join, "401 REFRESH_TOKEN_USED")
}

// Envoy counts again after the check has added its own.
func TestHeadersNearTheirLimitsPassOrAreRefusedInJSON(t *testing.T) {
	t.Parallel()
	pf := e2e.Run(t, policytest.Library)
	sweep := func(t *testing.T, from, to, step int, headers func(int) []string) {
		t.Helper()
		var outcomes []string
		for n := from; n <= to; n += step {
			r := as(scenario.NewUser("curators"), "GET /account")
			r.Headers = append(r.Headers, headers(n)...)
			outcomes = append(outcomes, pf.Send(r).Outcome())
		}
		if got := slices.Compact(outcomes); !slices.Equal(got, []string{e2e.Allowed, "400 VALIDATION_ERROR"}) {
			t.Errorf("got %q", got)
		}
	}
	sweep(t, 80, 102, 1, func(n int) []string { return slices.Repeat([]string{"X-Note: a"}, n) })
	sweep(t, 94<<10, 96<<10, 8, func(n int) []string { return []string{"X-Note: " + strings.Repeat("a", n)} })
}

func TestWhatOrdinaryAppsAnswer(t *testing.T) {
	t.Parallel()
	pf := runBefore(t, httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/open/broken" {
			connection, _, _ := http.NewResponseController(w).Hijack()
			fmt.Fprint(connection, "HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 3\r\n\r\n{}")
			_ = connection.Close()
			return
		}
		w.Header()["Link"] = slices.Repeat([]string{strings.Repeat("a", 200)}, 900)
	})))
	pf.Expect(t, e2e.Call("GET /open/broken"), unavailable)
	// The sidecar adds headers to the last two answers, and follows the very last.
	user := scenario.NewUser("cartographers")
	for _, line := range []string{"GET /open/a", "GET /shelf/scans/rare/maps/a", "GET /recordings/1"} {
		if got := len(pf.Expect(t, as(user, line), e2e.Answered).Header["Link"]); got != 900 {
			t.Errorf("%s: got %d links", line, got)
		}
	}
}
