// Package sidecartest gives tests a whole sidecar, without Envoy, whose clock the test controls. Tests dot-import this package.
package sidecartest

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz/engine"
	"pinfold.dev/pinfold/sidecar/internal/feature/session"
	"pinfold.dev/pinfold/sidecar/internal/signout"
	"pinfold.dev/pinfold/sidecar/internal/wiring"
)

// Main is a TestMain that sets the defaults for property tests, and fails if the tests leak a goroutine.
func Main(m *testing.M) {
	// These defaults make runs repeatable. The command line overrides them.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": usualChecks, "rapid.nofailfile": "true"} {
		if flag.Lookup(name) != nil {
			_ = flag.Set(name, value) // These values parse.
		}
	}
	goleak.VerifyTestMain(m)
}

// Checks lowers the number of cases to count for one slow property test, unless the command line has set -rapid.checks.
func Checks(t *testing.T, count int) {
	t.Helper()
	checks := flag.Lookup("rapid.checks").Value
	if checks.String() == usualChecks {
		e2e.Must(t, checks.Set(strconv.Itoa(count)))
		t.Cleanup(func() { e2e.Must(t, checks.Set(usualChecks)) })
	}
}

const usualChecks = "600"

// Start is the Unix time at which each test's clock begins: 2030-01-01T00:00:00Z.
const Start = 1893456000

// Gate is a sidecar under test. It has every feature, and serves one Gate's policy.
type Gate struct {
	*wiring.Runtime
	Host *wiring.Host

	T testing.TB
	// Now is the sidecar's current time, in Unix seconds. Tests may set it.
	Now      int64
	StateDir string
	// Audited collects the audit log, and Logged collects the operational log. Read them only after Shut.
	Audited, Logged bytes.Buffer
	// Shut closes the sidecar. It is also called when the test ends.
	Shut func()
	// previous is the data of the last bundle that was loaded.
	previous *bundle.Data
	// passing guards Now, which the timers of streams read from other goroutines.
	passing sync.Mutex
}

// NewGate returns a Gate that enforces the policy in yaml, which must have exactly one Gate object.
func NewGate(tb testing.TB, yaml string) *Gate {
	tb.Helper()
	g := OpenGate(tb, tb.TempDir())
	g.Apply(yaml)
	return g
}

// All tests of a package share loader, so that no Rego is compiled twice. loader's references are weak, so engines keeps the Rego alive.
var (
	loader  engine.Loader
	engines sync.Map
)

// OpenGate returns a Gate that has no policy yet, in a Host of its own.
func OpenGate(tb testing.TB, stateDir string) *Gate {
	tb.Helper()
	g := &Gate{T: tb, Now: Start, StateDir: stateDir}
	var err error
	g.Host, err = wiring.OpenHost(wiring.HostOptions{
		StateDir: stateDir, Alone: true, Audit: &g.Audited, Log: slog.New(slog.NewTextHandler(&g.Logged, nil)), Clock: g.clock, Loader: &loader,
	})
	e2e.Must(tb, err)
	g.Runtime = g.Host.NewRuntime(wiring.GateOptions{})
	// The error is ignored, because a test that breaks the state directory on purpose has already seen the failure.
	g.Shut = sync.OnceFunc(func() { _ = g.Host.Close() })
	tb.Cleanup(g.Shut)
	return g
}

// Sibling returns another Gate on the same Host, with no policy yet. It uses the clock of the Host's first Gate, not its own Now.
func (g *Gate) Sibling() *Gate {
	return &Gate{T: g.T, Now: g.Now, StateDir: g.StateDir, Host: g.Host, Runtime: g.Host.NewRuntime(wiring.GateOptions{}), Shut: g.Shut}
}

// AwaitRechecks returns once no session is being rechecked with its provider.
func (g *Gate) AwaitRechecks() { session.Of(g.Services).Wait() }

func (g *Gate) clock() time.Time {
	g.passing.Lock()
	defer g.passing.Unlock()
	return time.Unix(g.Now, 0)
}

// Pass advances the sidecar's clock, and the fake clock that timers use. Call it only within synctest.Test.
func (g *Gate) Pass(seconds int64) {
	synctest.Wait()
	g.passing.Lock()
	g.Now += seconds
	g.passing.Unlock()
	time.Sleep(time.Duration(seconds) * time.Second)
}

// ReopenJournal reads the sign-outs in StateDir, as a restart would.
func (g *Gate) ReopenJournal() {
	g.T.Helper()
	journal, err := signout.Open(g.StateDir)
	e2e.Must(g.T, err)
	g.SignOuts.Journal = journal
}

// Apply compiles and enforces the policy in yaml, which must have exactly one Gate object.
func (g *Gate) Apply(yaml string) {
	g.T.Helper()
	g.Load(policytest.Compile(g.T, yaml))
}

// Load enforces a compiled policy, with made-up keys in place of generated ones.
func (g *Gate) Load(compiled *policy.Result) {
	g.T.Helper()
	for _, id := range compiled.Bundle.Data.Gate.GeneratedKeys() {
		if id != bundle.GeneratedTicketKey {
			compiled.Secrets[id] = []byte(strings.Repeat(string(id), 8))
		}
	}
	if g.previous != nil {
		compiled.Bundle.Data.RememberRemoved(g.previous, g.Clock())
	}
	g.previous = &compiled.Bundle.Data
	prepared, err := g.Prepare(g.T.Context(), compiled.Bundle, compiled.Secrets)
	if err != nil {
		g.T.Fatal(err)
	}
	g.Enforce(prepared)
	engines.LoadOrStore(fmt.Sprint(compiled.Bundle.Modules), prepared.Authorizer.Engine)
}

// UseRedis starts a Redis server, and enforces a compiled policy with that server as its store.
func (g *Gate) UseRedis(compiled *policy.Result) *e2e.Redis {
	g.T.Helper()
	server := e2e.StartRedis(g.T)
	moved := *compiled.Bundle
	moved.Data.Gate.Redis = &bundle.Redis{Address: server.Address}
	g.Load(&policy.Result{Bundle: &moved, Secrets: compiled.Secrets})
	return server
}

// AuditLines shuts the sidecar, and returns its audit log's entries for one event.
func (g *Gate) AuditLines(event string) []audit.Entry {
	g.T.Helper()
	g.Shut()
	var entries []audit.Entry
	for line := range bytes.Lines(g.Audited.Bytes()) {
		var entry audit.Entry
		if err := json.Unmarshal(line, &entry); err != nil {
			g.T.Fatal(err)
		}
		if entry.Event == event {
			entries = append(entries, entry)
		}
	}
	return entries
}

// Journalled reports whether the journal in a state directory has recorded any sign-out.
func Journalled(t *testing.T, stateDir string) bool {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(stateDir, signout.FileName))
	if err != nil {
		t.Fatal(err)
	}
	return bytes.Contains(content, []byte(`"user"`))
}

// Equal fails the test unless got equals want. The argument what names the value in the failure message.
func Equal[T comparable](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if got != want {
		tb.Errorf("%s: got %v, want %v", what, got, want)
	}
}
