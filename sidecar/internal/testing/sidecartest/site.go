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

// Created and Deleted are results of Outcome. Navigation is the header that a browser sends when it opens a page.
const (
	Created    = "201 "
	Deleted    = "204 "
	Navigation = "sec-fetch-mode: navigate"
)

// Site is a Gate at which users can create objects, such as Shares. After each write to Store, the policy is compiled and enforced again.
type Site struct {
	*Gate
	Store   *memstore.Store
	writing sync.Mutex
}

// NewSite returns a Site that enforces the policy in yaml, which must have exactly one Gate object.
func NewSite(tb testing.TB, yaml string) *Site {
	tb.Helper()
	return OpenSite(tb, tb.TempDir(), yaml)
}

// OpenSite is like NewSite, but uses the given state directory.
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
		// The error is ignored, because a test that makes the Store fail on purpose has already seen the failure.
		_ = s.Store.Registrar().Settle(ctx)
		return reply, err
	}
}

// Restart stops the sidecar, and starts another with the same state directory and Store. The new sidecar has no policy until Apply.
func (s *Site) Restart() {
	s.T.Helper()
	old := s.Gate
	old.Shut()
	s.open(OpenGate(old.T, old.StateDir))
	s.Now = old.Now
	s.previous = old.previous
}

// Apply replaces the Store's objects with those in yaml, and enforces the result. Objects that users created are kept.
func (s *Site) Apply(yaml string) {
	s.T.Helper()
	s.Store.Apply(policytest.Objects(s.T, yaml))
	e2e.Must(s.T, s.Store.Registrar().Settle(s.T.Context()))
	e2e.Must(s.T, s.Store.Registrar().Sweep(s.T.Context()))
	s.Reload()
}

// Reload compiles and enforces the objects in the Store.
func (s *Site) Reload() {
	s.T.Helper()
	objects := s.Store.Objects()
	compiled, err := policy.Compile(objects, objects.Gates[0].Name)
	e2e.Must(s.T, err)
	s.Load(compiled)
}

// Made is the JSON response to a POST that creates an object, such as an API token or a Share.
type Made struct {
	ID, Token, Secret, Code, URL string
}

// Make advances the clock by a second, posts a JSON body to a path below /_pinfold/, and expects a 201.
func (s *Site) Make(path, body string, headers ...string) (made Made) {
	s.T.Helper()
	s.passing.Lock()
	s.Now++
	s.passing.Unlock()
	e2e.Must(s.T, json.Unmarshal(s.Expect(Created, "POST /_pinfold/"+path+" "+body, headers...).Body, &made))
	return made
}

// Items gets a path below /_pinfold/, and returns the list of items in the JSON response.
func Items[T any](s *Site, path string, headers ...string) []T {
	s.T.Helper()
	var list struct{ Items []T }
	e2e.Must(s.T, json.Unmarshal(s.Expect(Answered, "GET /_pinfold/"+path, headers...).Body, &list))
	return list.Items
}

// Login returns the request line, in NewRequest's format, that signs in with a password.
func Login(username, password string) string {
	return fmt.Sprintf(`POST /_pinfold/login {"username": %q, "password": %q}`, username, password)
}

// SignIn signs in to one of the Accounts in package policytest, and returns the session's Cookie header.
func (s *Site) SignIn(username string) string {
	s.T.Helper()
	return CookieOf(s.Expect(Answered, Login(username, policytest.Password)))
}

// Page returns the Outcome of an HTML response with the given status.
func Page(status int) string { return fmt.Sprint(status, " page") }

// Redirected is the outcome of a 302.
var Redirected = fmt.Sprint(http.StatusFound, " ")
