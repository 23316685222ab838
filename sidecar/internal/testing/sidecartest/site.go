package sidecartest

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/memstore"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy"
)

// More outcomes, and the header of a browser that goes to a page.
const (
	Created    = "201 "
	Deleted    = "204 "
	Navigation = "sec-fetch-mode: navigate"
)

// Site is a Gate whose writes go through the registrar and the compiler, and come back.
type Site struct {
	*Gate
	Store   *memstore.Store
	writing sync.Mutex
}

// NewSite returns one that enforces the only Gate in some YAML.
func NewSite(tb testing.TB, yaml string) *Site {
	tb.Helper()
	return OpenSite(tb, tb.TempDir(), yaml)
}

// OpenSite is NewSite with a state directory.
func OpenSite(tb testing.TB, stateDir, yaml string) *Site {
	tb.Helper()
	s := &Site{}
	s.Store = &memstore.Store{Clock: func() time.Time { return s.clock() }}
	s.open(OpenGate(tb, stateDir))
	s.Apply(yaml)
	return s
}

func (s *Site) open(g *Gate) {
	s.Gate = g
	s.Writer.Send = func(ctx context.Context, change *writes.Request) (writes.Reply, error) {
		s.writing.Lock()
		defer s.writing.Unlock()
		defer s.Reload()
		reply, err := s.Store.Registrar().Apply(ctx, change)
		// A test that makes the Store fail has seen that already.
		_ = s.Store.Registrar().Settle(ctx)
		return reply, err
	}
}

// Restart stops the sidecar, and starts another on its state directory and Store. That has no policy until Apply.
func (s *Site) Restart() {
	s.T.Helper()
	old := s.Gate
	old.Shut()
	s.open(OpenGate(old.T, old.StateDir))
	s.Now = old.Now
	s.previous = old.previous
}

// Apply replaces all but what people have made.
func (s *Site) Apply(yaml string) {
	s.T.Helper()
	s.Store.Apply(policytest.Objects(s.T, yaml))
	e2e.Must(s.T, s.Store.Registrar().Settle(s.T.Context()))
	e2e.Must(s.T, s.Store.Registrar().Sweep(s.T.Context()))
	s.Reload()
}

// Reload enforces what is in the Store.
func (s *Site) Reload() {
	s.T.Helper()
	objects := s.Store.Objects()
	compiled, err := policy.Compile(objects, objects.Gates[0].Name)
	e2e.Must(s.T, err)
	s.Load(compiled)
}

// Made is the answer to a POST that makes something.
type Made struct {
	ID, Token, Secret, Code, URL string
}

// Make posts JSON to a path below /_pinfold/, a second later.
func (s *Site) Make(path, body string, headers ...string) (made Made) {
	s.T.Helper()
	s.passing.Lock()
	s.Now++
	s.passing.Unlock()
	e2e.Must(s.T, json.Unmarshal(s.Expect(Created, "POST /_pinfold/"+path+" "+body, headers...).Body, &made))
	return made
}

// Items returns a list below /_pinfold/.
func Items[T any](s *Site, path string, headers ...string) []T {
	s.T.Helper()
	var list struct{ Items []T }
	e2e.Must(s.T, json.Unmarshal(s.Expect(Answered, "GET /_pinfold/"+path, headers...).Body, &list))
	return list.Items
}

// Login returns the request that signs in with a password.
func Login(username, password string) string {
	return fmt.Sprintf(`POST /_pinfold/login {"username": %q, "password": %q}`, username, password)
}

// SignIn returns the Cookie header of one of policytest's Accounts.
func (s *Site) SignIn(username string) string {
	s.T.Helper()
	return CookieOf(s.Expect(Answered, Login(username, policytest.Password)))
}

// Page returns the outcome of an answer that is a page.
func Page(status int) string { return fmt.Sprint(status, " page") }

// Redirected is the outcome of a 302.
var Redirected = fmt.Sprint(http.StatusFound, " ")
