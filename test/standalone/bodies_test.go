package standalone_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// arrival is what an app got of one request.
type arrival struct {
	body    string
	trailer http.Header
	// err is nil if the body ended as its framing announced.
	err error
}

// recorder is an app that reads each body to its end, in HTTP/1.1 or HTTP/2.
type recorder struct {
	address string
	// begun gets a value when a request's headers have come, and arrivals when its body has ended.
	begun    chan struct{}
	arrivals chan arrival
}

func startRecorder(t *testing.T) *recorder {
	t.Helper()
	app := &recorder{begun: make(chan struct{}, 1000), arrivals: make(chan arrival, 1000)}
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		app.begun <- struct{}{}
		body, err := io.ReadAll(r.Body)
		app.arrivals <- arrival{body: string(body), trailer: r.Trailer, err: err}
	}))
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetHTTP1(true)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	t.Cleanup(server.Close)
	app.address = server.Listener.Addr().String()
	return app
}

func receive[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(e2e.Patience):
		t.Fatalf("no %T came", *new(T))
		panic("unreachable")
	}
}

// framing is how a client delimits a body.
type framing struct {
	http2, sized bool
	trailer      http.Header
}

// sender is a request whose body the test writes a piece at a time.
type sender struct {
	body *io.PipeWriter
	// status gets that of the answer, or zero if none came.
	status chan int
}

// begin sends the headers of r. length counts only if the framing is sized.
func (f framing) begin(t *testing.T, to e2e.Endpoint, r e2e.Request, length int) *sender {
	t.Helper()
	reader, writer := io.Pipe()
	ctx, cancel := context.WithCancel(context.Background())
	method, target, _ := strings.Cut(r.Line, " ")
	req, err := http.NewRequestWithContext(ctx, method, "http://"+string(to)+target, reader)
	e2e.Must(t, err)
	for _, line := range r.Headers {
		name, value, _ := strings.Cut(line, ": ")
		req.Header.Add(name, value)
	}
	req.Trailer = f.trailer
	req.ContentLength = -1
	if f.sized {
		req.ContentLength = int64(length)
	}
	// A buffer of one byte has each piece sent as it is written.
	transport := &http.Transport{Protocols: new(http.Protocols), WriteBufferSize: 1}
	transport.Protocols.SetHTTP1(!f.http2)
	transport.Protocols.SetUnencryptedHTTP2(f.http2)
	s := &sender{body: writer, status: make(chan int, 1)}
	t.Cleanup(func() {
		cancel()
		s.end()
		transport.CloseIdleConnections()
	})
	go func() {
		response, err := transport.RoundTrip(req)
		if err != nil {
			s.status <- 0
			return
		}
		_ = response.Body.Close()
		s.status <- response.StatusCode
	}()
	return s
}

// write and end ignore a request that was broken off: what the app got tells of that.
func (s *sender) write(piece string) { _, _ = io.WriteString(s.body, piece) }
func (s *sender) end()               { _ = s.body.Close() }
