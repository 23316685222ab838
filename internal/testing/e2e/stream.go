package e2e

import (
	"io"
	"net/http"
	"testing"
	"time"
)

// WebSocket are the headers that ask for one.
var WebSocket = []string{"Connection: Upgrade", "Upgrade: websocket"}

// Stream is an answer that the app keeps open.
type Stream struct {
	// Ended is closed when the answer has ended, however that came about.
	Ended <-chan struct{}
	body  io.Closer
}

// Stream opens one, which is closed when the test ends.
func (e Endpoint) Stream(tb testing.TB, r Request) *Stream {
	tb.Helper()
	r.Headers = append(r.Headers, HoldHeader+": yes")
	response, err := e.Open(r) //nolint:bodyclose // The Stream does.
	Must(tb, err)
	ended := make(chan struct{})
	s := &Stream{Ended: ended, body: response.Body}
	tb.Cleanup(s.Close)
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusSwitchingProtocols {
		tb.Fatalf("%s: got %s", r.Line, response.Status)
	}
	go func() {
		defer close(ended)
		_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, response.Body, make([]byte, 512))
	}()
	return s
}

// Close hangs up.
func (s *Stream) Close() { _ = s.body.Close() }

// AwaitCut waits until the stream has ended.
func (s *Stream) AwaitCut(tb testing.TB) {
	tb.Helper()
	select {
	case <-s.Ended:
	case <-time.After(Patience):
		tb.Fatal("the stream is still open")
	}
}

// ExpectOpen fails the test if the stream has ended.
func (s *Stream) ExpectOpen(tb testing.TB) {
	tb.Helper()
	select {
	case <-s.Ended:
		tb.Error("the stream was cut")
	default:
	}
}
