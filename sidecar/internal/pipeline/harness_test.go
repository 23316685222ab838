package pipeline_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/daemon"
	"pinfold.dev/pinfold/sidecar/internal/jwtauth"
	"pinfold.dev/pinfold/sidecar/internal/metrics"
	"pinfold.dev/pinfold/sidecar/internal/pipeline"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/signout"
	"pinfold.dev/pinfold/sidecar/internal/store"
	"pinfold.dev/pinfold/sidecar/internal/streams"
)

func TestMain(m *testing.M) {
	// These are defaults, so that runs repeat. The command line overrides them.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "600", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	goleak.VerifyTestMain(m)
}

// start is where each test's clock begins: 2030-01-01T00:00:00Z.
const start = 1893456000

// Outcomes, as outcome spells them.
const (
	allowed      = "forwarded"
	minted       = "200 "
	malformed    = "400 VALIDATION_ERROR"
	unauthorized = "401 UNAUTHORIZED"
	signedOut    = "401 FORCE_LOGGED_OUT"
	outside      = "403 PATH_OUTSIDE_ROOT"
	noGrant      = "403 NO_GRANT"
	notFound     = "404 NOT_FOUND"
	unavailable  = "503 UNAVAILABLE"
)

// Files inside and outside the root of lena and the cartographers.
const (
	ownFile     = "/shelf/scans/rare/maps/a.png"
	foreignFile = "/shelf/scans/rare/music/a.png"
)

type claims = policytest.Claims

// gate is a Pipeline with a clock that the test sets.
type gate struct {
	*pipeline.Pipeline

	t   testing.TB
	now int64
	// passing guards now from the timers of streams.
	passing  sync.Mutex
	stateDir string
	// audited and logged may be read after closeAudit.
	audited, logged bytes.Buffer
	closeAudit      func()
}

func newGate(tb testing.TB, yaml string) *gate {
	tb.Helper()
	g := openGate(tb, tb.TempDir())
	g.apply(yaml)
	return g
}

// openGate returns a gate that has no policy yet.
func openGate(tb testing.TB, stateDir string) *gate {
	tb.Helper()
	g := &gate{t: tb, now: start, stateDir: stateDir}
	auditLog, log := audit.New(&g.audited), slog.New(slog.NewTextHandler(&g.logged, nil))
	file, err := store.OpenFile(g.stateDir)
	if err != nil {
		tb.Fatal(err)
	}
	g.Pipeline = pipeline.New(pipeline.Config{
		KeySets: jwtauth.NewKeySets(log), Audit: auditLog, Metrics: metrics.New(metrics.Readings{}), Log: log,
		Stores: &store.Stores{File: file, Log: log}, Streams: &streams.Registry{}, Daemon: &daemon.Tokens{Dir: g.stateDir},
		Clock: func() time.Time {
			g.passing.Lock()
			defer g.passing.Unlock()
			return time.Unix(g.now, 0)
		},
	})
	tb.Cleanup(func() { equal(tb, "closing the store", g.Stores.Close(), nil) })
	g.closeAudit = sync.OnceFunc(auditLog.Close)
	tb.Cleanup(g.closeAudit)
	tb.Cleanup(g.KeySets.Close)
	g.reopenJournal()
	return g
}

func (g *gate) reopenJournal() {
	g.t.Helper()
	var err error
	if g.Journal, err = signout.Open(g.stateDir); err != nil {
		g.t.Fatal(err)
	}
}

func (g *gate) apply(yaml string) {
	g.t.Helper()
	g.enforce(policytest.Compile(g.t, yaml))
}

func (g *gate) enforce(compiled *policy.Result) {
	g.t.Helper()
	for _, id := range compiled.Bundle.Data.Gate.GeneratedKeys() {
		if id != bundle.GeneratedTicketKey {
			compiled.Secrets[id] = []byte(strings.Repeat(string(id), 8))
		}
	}
	if current := g.Policy(); current != nil {
		compiled.Bundle.Data.RememberRemoved(&current.Bundle.Data, g.Clock())
	}
	prepared, err := g.Prepare(g.t.Context(), compiled.Bundle, compiled.Secrets)
	if err != nil {
		g.t.Fatal(err)
	}
	g.Enforce(prepared)
}

// newRequest reads "METHOD TARGET[ BODY]" and "name: value" lines. A body is JSON unless they say otherwise.
func newRequest(line string, headers ...string) *request.Request {
	method, rest, _ := strings.Cut(line, " ")
	target, body, _ := strings.Cut(rest, " ")
	req := &request.Request{
		Method: method, Target: target, Host: "library.test", Peer: netip.MustParseAddr("198.51.100.7"),
		Body: []byte(body), Buffering: request.BufferingOn, Watched: true,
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

func outcome(result answer.Answer) string {
	if result.Forward != nil {
		return allowed
	}
	var refusal struct{ Code, Message string }
	if err := json.Unmarshal(result.Body, &refusal); err != nil || result.Status != http.StatusOK && refusal.Message == "" {
		return "an answer that is not a refusal in JSON: " + string(result.Body)
	}
	return strconv.Itoa(result.Status) + " " + refusal.Code
}

// expect checks a request, and ends the test unless it has the wanted outcome.
func (g *gate) expect(want, line string, headers ...string) answer.Answer {
	g.t.Helper()
	result := g.Check(g.t.Context(), newRequest(line, headers...))
	if got := outcome(result); got != want {
		g.t.Fatalf("%.200s: got %s, want %s\n%s", line, got, want, result.Body)
	}
	return result
}

// example is a request and its outcome.
type example struct {
	name, want, line string
	headers          []string
}

func with(headers ...string) []string { return headers }

// run checks each example against an empty journal. Only signedOut may leave anything in it.
func (g *gate) run(examples []example) {
	g.t.Helper()
	for _, e := range examples {
		g.t.(*testing.T).Run(e.name, func(t *testing.T) {
			g.stateDir = t.TempDir()
			g.reopenJournal()
			result := g.Check(t.Context(), newRequest(e.line, e.headers...))
			if got := outcome(result); got != e.want {
				t.Errorf("got %s, want %s\n%s", got, e.want, result.Body)
			}
			if e.want != signedOut && journalled(t, g.stateDir) {
				t.Error("somebody was signed out")
			}
		})
	}
}

// auditLines ends the audit log, and returns its entries for one event.
func (g *gate) auditLines(event string) []audit.Entry {
	g.t.Helper()
	g.closeAudit()
	var entries []audit.Entry
	for line := range bytes.Lines(g.audited.Bytes()) {
		var entry audit.Entry
		if err := json.Unmarshal(line, &entry); err != nil {
			g.t.Fatal(err)
		}
		if entry.Event == event {
			entries = append(entries, entry)
		}
	}
	return entries
}

func bearer(credential string) string { return "authorization: Bearer " + credential }

func token(name string) string { return bearer(policytest.Token(name)) }

func user(subject string, groups ...string) string { return userAt(start, subject, groups...) }

func userAt(issuedAt int64, subject string, groups ...string) string {
	return bearer(policytest.User(subject, issuedAt, groups...).JWT())
}

func userWith(subject string, extra claims) string {
	return bearer(policytest.User(subject, start).With(extra).JWT())
}

func jwtCookie(subject string) string { return "cookie: jwt=" + policytest.User(subject, start).JWT() }

// moment spells a time that is some seconds after start, for YAML.
func moment(seconds int64) string {
	return strconv.Quote(time.Unix(start+seconds, 0).UTC().Format(time.RFC3339))
}

func equal[T comparable](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if got != want {
		tb.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func journalled(t *testing.T, stateDir string) bool {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(stateDir, signout.FileName))
	if err != nil {
		t.Fatal(err)
	}
	return bytes.Contains(content, []byte(`"user"`))
}
