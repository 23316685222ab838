package wiring_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gomodule/redigo/redis"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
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

	server := useRedis(g, compiled)
	kept.RedisSession = g.Session("mia", "cartographers")
	g.AppAnswers(200, Refresh)
	for range 3 {
		g.Expect(Allowed, "GET /browse")
	}
	writeJSON(t, dir, "redis.json", dump(t, server))
	writeJSON(t, dir, "clients.json", kept)
}

// openFormats enforces the stored bundle or, without one, compiles the stored objects.
func openFormats(t *testing.T, dir string, stored *bundle.Bundle) {
	t.Helper()
	var kept held
	var commands [][]string
	e2e.Must(t, json.Unmarshal(e2e.ReadFile(t, dir, "clients.json"), &kept))
	e2e.Must(t, json.Unmarshal(e2e.ReadFile(t, dir, "redis.json"), &commands))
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

	server := useRedis(g, compiled)
	for _, command := range commands {
		_, err := server.Do(command[0], redis.Args{}.AddFlat(command[1:])...)
		e2e.Must(t, err)
	}
	checkStore(kept.RedisSession)
	g.Expect(Limited, "GET /browse")
}

// useRedis moves the Gate to a new server, and returns a connection to that.
func useRedis(g *Gate, compiled *policy.Result) redis.Conn {
	g.T.Helper()
	address := e2e.StartRedis(g.T).Address
	moved := *compiled.Bundle
	moved.Data.Gate.Redis = &bundle.Redis{Address: address}
	g.Load(&policy.Result{Bundle: &moved, Secrets: compiled.Secrets})
	server, err := redis.DialContext(g.T.Context(), "tcp", address)
	e2e.Must(g.T, err)
	g.T.Cleanup(func() { _ = server.Close() })
	return server
}

// dump returns commands that write a server's keys again, in any version of Redis.
func dump(t *testing.T, server redis.Conn) (commands [][]string) {
	t.Helper()
	ask := func(command string, args ...any) []string {
		reply, err := redis.Strings(server.Do(command, args...))
		e2e.Must(t, err)
		return reply
	}
	for _, key := range ask("KEYS", "*") {
		switch kind, err := redis.String(server.Do("TYPE", key)); kind {
		case "string":
			commands = append(commands, []string{"SET", key, ask("MGET", key)[0]})
		case "zset":
			for pair := range slices.Chunk(ask("ZRANGE", key, 0, -1, "WITHSCORES"), 2) {
				commands = append(commands, []string{"ZADD", key, pair[1], pair[0]})
			}
		default:
			t.Fatalf("%s is a %s: %v", key, kind, err)
		}
	}
	return commands
}

func writeJSON[T any](t *testing.T, dir, name string, value T) {
	t.Helper()
	encoded, err := json.MarshalIndent(value, "", " ")
	e2e.Must(t, err)
	e2e.WriteFile(t, dir, name, append(encoded, '\n'))
}
