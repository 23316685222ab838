package wiring_test

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/released"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// The state directories are those of test/standalone. Here the clock stands where each release stopped, so nothing in them runs out.
func TestWhatAReleaseStoredOpensOnItsOwnDay(t *testing.T) {
	e2e.SkipIfShort(t, "redis-server")
	formats := filepath.Join(e2e.Root(), "test", "standalone", "testdata", "formats")
	fixtures, err := os.ReadDir(formats)
	e2e.Must(t, err)
	for _, fixture := range fixtures {
		dir := filepath.Join(formats, fixture.Name())
		clients := e2e.ReadJSON[released.Clients](t, dir, "clients.json")
		redis := e2e.StartRedis(t)
		redis.Restore(t, e2e.ReadJSON[[][]string](t, dir, "redis.json"))
		for address, requests := range map[string][]released.Request{"": clients.Requests, redis.Address: clients.RedisRequests} {
			s := openStored(t, dir, address, clients.Stopped.Unix()+1)
			for _, request := range requests {
				sent := request.Signed(t, "library.test", s.Clock())
				for i, header := range sent.Headers {
					name, value, _ := strings.Cut(header, ":")
					sent.Headers[i] = strings.ToLower(name) + ":" + value
				}
				answer := s.Check(t.Context(), NewRequest(sent.Line+" "+sent.Body, sent.Headers...))
				if answer.Forward != nil {
					answer.Status = http.StatusOK
				}
				request.Check(t, answer.Status, answer.Body)
			}
		}
	}
}

// openStored returns a Site with the state directory of a fixture, and so with its objects, its ledger and its keys.
func openStored(t *testing.T, dir, redis string, now int64) *Site {
	t.Helper()
	state := t.TempDir()
	e2e.Must(t, os.CopyFS(state, os.DirFS(filepath.Join(dir, "state"))))
	yaml := released.Policy(t, string(e2e.ReadFile(t, dir, "policy.yaml")), "store.test", redis)
	s := OpenSite(t, state, yaml)
	s.Now = now
	e2e.Must(t, s.Store.ChangeLedger(t.Context(), func(context.Context, []byte) []byte { return e2e.ReadFile(t, state, "accounts.state") }))
	objects, err := os.ReadDir(filepath.Join(state, "objects"))
	e2e.Must(t, err)
	for _, object := range objects {
		yaml += "\n---\n" + string(e2e.ReadFile(t, filepath.Join(state, "objects"), object.Name()))
	}
	s.Apply(yaml)
	useStoredKeys(s)
	write := s.Writer.Send
	s.Writer.Send = func(ctx context.Context, change *writes.Request) (writes.Reply, error) {
		defer useStoredKeys(s)
		return write(ctx, change)
	}
	return s
}

// useStoredKeys enforces a Site's objects with the keys of its state directory, in place of made-up ones.
func useStoredKeys(s *Site) {
	compiled, err := policy.Compile(s.Store.Objects(), "library")
	e2e.Must(s.T, err)
	for _, id := range compiled.Bundle.Data.Gate.GeneratedKeys() {
		compiled.Secrets[id] = e2e.ReadFile(s.T, s.StateDir, string(id))
	}
	prepared, err := s.Prepare(s.T.Context(), compiled.Bundle, compiled.Secrets)
	e2e.Must(s.T, err)
	s.Enforce(prepared)
}
