package wiring_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

// held is what clients keep.
type held struct {
	Ticket, TokenTicket, FolderCookie string
	Session, RedisSession             string
}

func TestStoredFormats(t *testing.T) {
	e2e.SkipIfShort(t, "redis-server")
	e2e.Fixtures(t, func(t *testing.T, dir string) {
		t.Helper()
		// The store is closed when this ends.
		t.Run("writing", func(t *testing.T) { writeFormats(t, dir) })
	}, func(t *testing.T, dir string) {
		t.Helper()
		t.Run("the objects", func(t *testing.T) { openFormats(t, dir, nil) })
		t.Run("the bundle", func(t *testing.T) {
			stored, err := bundle.Read(bytes.NewReader(e2e.ReadFile(t, dir, "bundle.tar.gz")))
			e2e.Must(t, err)
			openFormats(t, dir, stored)
		})
	})
}

func writeFormats(t *testing.T, dir string) {
	t.Helper()
	yaml := policytest.Stateful(t)
	stateDir := filepath.Join(dir, "state")
	compiled := policytest.Compile(t, yaml)
	var archive bytes.Buffer
	e2e.Must(t, compiled.Bundle.Write(&archive))
	e2e.WriteFile(t, dir, "policy.yaml", []byte(yaml))
	e2e.WriteFile(t, dir, "bundle.tar.gz", archive.Bytes())

	e2e.Must(t, os.Mkdir(stateDir, 0o700))
	g := OpenGate(t, stateDir)
	g.Load(compiled)
	mia := User("mia", "cartographers")
	kept := held{
		Ticket: g.Mint(OwnFile, mia).URL, TokenTicket: g.Mint(OwnFile, Token("read")).URL,
		FolderCookie: CookieOf(g.Expect(Allowed, "GET "+g.Mint("/shelf/scans/rare/maps/", mia).URL)),
		Session:      g.Session("mia", "cartographers"),
	}
	g.Expect(SignedOut, "GET "+ForeignFile, User("noor", "cartographers"))
	g.AppAnswers(200, "POST /password", User("omar"), "content-length: 0")
	g.AppAnswers(200, Refresh)

	server := g.UseRedis(compiled)
	kept.RedisSession = g.Session("mia", "cartographers")
	g.AppAnswers(200, Refresh)
	for range 3 {
		g.Expect(Allowed, "GET /browse")
	}
	e2e.WriteJSON(t, dir, "redis.json", server.Dump(t))
	e2e.WriteJSON(t, dir, "clients.json", kept)
}

// openFormats enforces the stored bundle or, without one, compiles the stored objects.
func openFormats(t *testing.T, dir string, stored *bundle.Bundle) {
	t.Helper()
	kept := e2e.ReadJSON[held](t, dir, "clients.json")
	compiled := policytest.Compile(t, string(e2e.ReadFile(t, dir, "policy.yaml")))
	stateDir := t.TempDir()
	if stored != nil {
		compiled.Bundle = stored
	}
	e2e.Must(t, os.CopyFS(stateDir, os.DirFS(filepath.Join(dir, "state"))))
	g := OpenGate(t, stateDir)
	g.Now += 10
	g.Load(compiled)

	g.Expect(Allowed, "GET "+kept.Ticket)
	g.Expect(Allowed, "GET "+kept.TokenTicket)
	g.Expect(Allowed, "GET "+OwnFile, kept.FolderCookie)
	g.Expect(NoGrant, "GET "+OwnFile, User("mia"))
	g.Expect(SignedOut, "GET /account", User("noor"))
	Equal(t, "the cut-off of API tokens", g.SignOuts.Journal.Lookup("omar").TokenCutOff, Start+1)
	checkStore := func(session string) {
		g.Expect(Used, Refresh)
		g.Expect(Allowed, "GET "+OwnFile, session)
		// Evicting it takes the index by user.
		g.Session("mia")
		g.Session("mia")
		g.Expect(Unauthorized, "GET "+OwnFile, session)
	}
	checkStore(kept.Session)

	g.UseRedis(compiled).Restore(t, e2e.ReadJSON[[][]string](t, dir, "redis.json"))
	checkStore(kept.RedisSession)
	g.Expect(Limited, "GET /browse")
}
