package sidecartest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// Common results of Outcome, for tests to expect.
const (
	Allowed      = "forwarded"
	Answered     = "200 "
	Malformed    = "400 VALIDATION_ERROR"
	Unauthorized = "401 UNAUTHORIZED"
	SignedOut    = "401 FORCE_LOGGED_OUT"
	Used         = "401 REFRESH_TOKEN_USED"
	Outside      = "403 PATH_OUTSIDE_ROOT"
	NoGrant      = "403 NO_GRANT"
	NotFound     = "404 NOT_FOUND"
	Limited      = "429 RATE_LIMITED"
	Unavailable  = "503 UNAVAILABLE"
)

// Paths, request lines and headers for tests that use the policies in package policytest.
const (
	// OwnFile is inside the root that the user lena and the group cartographers hold. ForeignFile is outside that root.
	OwnFile     = "/shelf/scans/rare/maps/a.png"
	ForeignFile = "/shelf/scans/rare/music/a.png"
	Refresh     = `POST /refresh {"token": "r1"}`
	Friend      = "origin: https://catalogue.library.test"
	Form        = "content-type: application/x-www-form-urlencoded"
)

// NewRequest builds a request from a line "METHOD TARGET[ BODY]" and headers "name: value". A body's Content-Type defaults to JSON.
func NewRequest(line string, headers ...string) *request.Request {
	method, rest, _ := strings.Cut(line, " ")
	target, body, _ := strings.Cut(rest, " ")
	req := &request.Request{
		Method: method, Target: target, Host: "library.test", Peer: netip.MustParseAddr("198.51.100.7"),
		Body: []byte(body), Proxy: request.Proxy{Buffering: request.BufferingOn, Watches: true},
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Headers = append(req.Headers, request.Header{Name: name, Value: value})
	}
	if body != "" && !req.Headers.Has("content-type") {
		req.Headers = append(req.Headers, request.Header{Name: "content-type", Value: "application/json"})
	}
	return req
}

// Outcome summarizes a response as a string for tests to compare, such as "forwarded" or "404 NOT_FOUND".
func Outcome(result response.Response) string {
	if result.Forward != nil {
		return Allowed
	}
	switch {
	case strings.HasPrefix(result.Headers.First("content-type"), "text/html"):
		return Page(result.Status)
	case result.Status > http.StatusOK && result.Status < http.StatusBadRequest:
		return strconv.Itoa(result.Status) + " "
	}
	var refusal struct{ Code, Message string }
	if err := json.Unmarshal(result.Body, &refusal); err != nil || result.Status != http.StatusOK && refusal.Message == "" {
		return "an answer that is not a refusal in JSON: " + string(result.Body)
	}
	return strconv.Itoa(result.Status) + " " + refusal.Code
}

// Expect sends a request through the sidecar, and stops the test unless the response's Outcome is want.
func (g *Gate) Expect(want, line string, headers ...string) response.Response {
	g.T.Helper()
	result := g.Check(g.T.Context(), NewRequest(line, headers...))
	if got := Outcome(result); got != want {
		g.T.Fatalf("%.200s: got %s, want %s\n%s", line, got, want, Text(result))
	}
	return result
}

// Example is a test case for Gate.Run: a request and its expected Outcome.
type Example = struct {
	Name, Want, Line string
	Headers          []string
}

// With returns its arguments as a slice, as shorthand for an Example's Headers.
func With(headers ...string) []string { return headers }

// Run runs each example as a subtest, with an empty sign-out journal. Only an example that wants SignedOut may sign anyone out.
func (g *Gate) Run(examples []Example) {
	g.T.Helper()
	for _, e := range examples {
		g.T.(*testing.T).Run(e.Name, func(t *testing.T) {
			g.StateDir = t.TempDir()
			g.ReopenJournal()
			result := g.Check(t.Context(), NewRequest(e.Line, e.Headers...))
			if got := Outcome(result); got != e.Want {
				t.Errorf("got %s, want %s\n%s", got, e.Want, Text(result))
			}
			if e.Want != SignedOut && Journalled(t, g.StateDir) {
				t.Error("somebody was signed out")
			}
		})
	}
}

// From returns the Outcome of a request that comes from the IP address peer.
func (g *Gate) From(peer, line string, headers ...string) string {
	req := NewRequest(line, headers...)
	req.Peer = netip.MustParseAddr(peer)
	return Outcome(g.Check(g.T.Context(), req))
}

// Begin claims and begins the Watch of a forwarded request, as Envoy's call to ext_proc would.
func (g *Gate) Begin(result response.Response, cut func(*response.Refusal)) *pipeline.Watch {
	g.T.Helper()
	watch := g.Claim(result.Forward.Watch)
	if refusal := watch.Begin(g.T.Context(), cut); refusal != nil {
		g.T.Fatal(refusal)
	}
	return watch
}

// AppAnswers sends a request that must be allowed, and then simulates the app's response with the given status.
func (g *Gate) AppAnswers(status int, line string, headers ...string) {
	g.T.Helper()
	watch := g.Begin(g.Expect(Allowed, line, headers...), nil)
	Equal(g.T, "what replaced the app's answer", watch.OnResponse(g.T.Context(), status), nil)
	watch.End(g.T.Context())
}

// Stream opens a stream, and must run within synctest.Test. The returned function gives "open", or the code of the refusal that cut the stream.
func (g *Gate) Stream(line string, headers ...string) func() string {
	g.T.Helper()
	cuts := make(chan *response.Refusal, 1)
	state := "open"
	watch := g.Begin(g.Expect(Allowed, line, headers...), func(why *response.Refusal) { cuts <- why })
	g.T.Cleanup(func() { watch.End(g.T.Context()) })
	return func() string {
		synctest.Wait()
		if len(cuts) > 0 {
			state = (<-cuts).Code
		}
		return state
	}
}

// Moment returns the time that is the given seconds after Start, as a quoted RFC 3339 string for YAML.
func Moment(seconds int64) string {
	return strconv.Quote(time.Unix(Start+seconds, 0).UTC().Format(time.RFC3339))
}

// Numbered returns count strings, made by filling in format with each number from 0 to count-1.
func Numbered(format string, count int) []string {
	texts := make([]string, count)
	for i := range texts {
		texts[i] = fmt.Sprintf(format, i)
	}
	return texts
}
