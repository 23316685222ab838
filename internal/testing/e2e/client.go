package e2e

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// Request is sent exactly as written.
type Request struct {
	// Line is a method, a space and a target.
	Line string
	// Headers are lines of the form "Name: value".
	Headers []string
	// Body is sent as JSON, unless Headers has a Content-Type. An empty one sends none.
	Body string
	// Chunked sends the body with no Content-Length.
	Chunked bool
}

// Call returns a Request without a body.
func Call(line string, headers ...string) Request {
	return Request{Line: line, Headers: headers}
}

// With returns r with a body.
func (r Request) With(body string) Request {
	r.Body = body
	return r
}

// Bearer returns an Authorization header.
func Bearer(token string) string {
	return "Authorization: Bearer " + token
}

// Endpoint is the HOST:PORT of a proxy.
type Endpoint string

var transport = &http.Transport{
	DisableKeepAlives: true, DisableCompression: true, ResponseHeaderTimeout: Patience,
	DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return readOn{conn}, nil
	},
}

// readOn hides that the server hung up on an upload. Go's client would report that, if it noticed it
// before the refusal that came first.
type readOn struct{ net.Conn }

func (c readOn) Write(data []byte) (int, error) {
	n, err := c.Conn.Write(data)
	if errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET) {
		return len(data), nil
	}
	return n, err
}

// Open sends a request and returns as soon as the headers of the answer have come.
func (e Endpoint) Open(r Request) (*http.Response, error) {
	return e.open(transport, r, rand.Text())
}

func (e Endpoint) open(via http.RoundTripper, r Request, id string) (*http.Response, error) {
	method, target, _ := strings.Cut(r.Line, " ")
	req, err := http.NewRequestWithContext(context.Background(), method, "http://"+string(e), strings.NewReader(r.Body))
	if err != nil {
		return nil, err
	}
	req.URL = &url.URL{Scheme: "http", Host: string(e), Opaque: target}
	for _, line := range r.Headers {
		name, value, _ := strings.Cut(line, ":")
		req.Header.Add(name, strings.TrimSpace(value))
	}
	switch given := req.Header.Values("Content-Type"); {
	case r.Body != "" && given == nil:
		req.Header.Set("Content-Type", "application/json")
	case slices.Equal(given, []string{""}):
		req.Header.Del("Content-Type")
	}
	if r.Chunked {
		req.ContentLength = -1
	}
	req.Header.Set(caseHeader, id)
	return via.RoundTrip(req)
}

// Send sends a request on a connection of its own, and reads the whole answer. A failure to do so is in the Reply.
func (e Endpoint) Send(r Request) *Reply {
	return e.SendVia(transport, r)
}

// SendVia is Send with another transport.
func (e Endpoint) SendVia(via http.RoundTripper, r Request) *Reply {
	reply := &Reply{line: r.Line}
	id := rand.Text()
	response, err := e.open(via, r, id)
	reply.err = err
	if err == nil {
		defer response.Body.Close()
		reply.Status = response.StatusCode
		reply.Header = response.Header
		reply.Body, reply.err = io.ReadAll(response.Body)
	}
	if request, reached := seen.LoadAndDelete(id); reached {
		reply.Seen, _ = request.(*Seen)
	}
	return reply
}

// Expect sends a request, and fails the test unless it has the Outcome.
func (e Endpoint) Expect(tb testing.TB, r Request, outcome string) *Reply {
	tb.Helper()
	reply := e.Send(r)
	Must(tb, reply.Is(outcome))
	return reply
}

// Await sends a request until it has the Outcome.
func (e Endpoint) Await(tb testing.TB, r Request, outcome string) (reply *Reply) {
	tb.Helper()
	Eventually(tb, func() error {
		reply = e.Send(r)
		return reply.Is(outcome)
	})
	return reply
}

// Reply is an answer, with what the app saw of its request.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
	// Seen is nil if the request did not reach the app.
	Seen *Seen

	line string
	err  error
}

// Outcomes beside refusals, which are a status and a code, as in "403 NO_GRANT".
const (
	// Allowed means that the request reached the app.
	Allowed = "allowed"
	// Answered means that something else answered with a 2xx.
	Answered = "answered"
	// Unreachable means that no answer came.
	Unreachable = "unreachable"
)

// Outcome sums up the reply.
func (r *Reply) Outcome() string {
	var refusal struct{ Code, Message string }
	switch {
	case r.Seen != nil:
		return Allowed
	case r.err != nil:
		return Unreachable
	case r.Status/100 == 2:
		return Answered
	case r.Header.Get("Content-Type") != "application/json" || json.Unmarshal(r.Body, &refusal) != nil || refusal.Message == "":
		return fmt.Sprintf("%d without a JSON refusal", r.Status)
	}
	return fmt.Sprintf("%d %s", r.Status, refusal.Code)
}

// Is returns an error unless the reply has the Outcome.
func (r *Reply) Is(outcome string) error {
	if got := r.Outcome(); got != outcome {
		return fmt.Errorf("%.200s: got %s, want %s (body %.300q, error %v)", r.line, got, outcome, r.Body, r.err) //nolint:errorlint // It may be nil.
	}
	return nil
}

// Cookie returns a Cookie header with the first cookie that the reply sets.
func (r *Reply) Cookie() string {
	cookie, _, _ := strings.Cut(r.Header.Get("Set-Cookie"), ";")
	return "Cookie: " + cookie
}

// Made is the answer to a POST that makes something.
type Made struct{ ID, Token, Secret, Code, URL string }

// Made reads the reply as such an answer.
func (r *Reply) Made() (made Made) {
	_ = json.Unmarshal(r.Body, &made) // What is missing opens nothing.
	return made
}

// Metric returns the value of one series at an admin address.
func (e Endpoint) Metric(tb testing.TB, series string) float64 {
	tb.Helper()
	_, rest, _ := strings.Cut(string(e.Expect(tb, Call("GET /metrics"), Answered).Body), "\n"+series+" ")
	var value float64
	if _, err := fmt.Sscan(rest, &value); err != nil {
		tb.Fatalf("the metrics have no %s", series)
	}
	return value
}
