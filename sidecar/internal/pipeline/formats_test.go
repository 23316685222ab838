package pipeline_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/gomodule/redigo/redis"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

// held is what clients keep.
type held struct {
	Ticket, TokenTicket, FolderCookie string
	Session, RedisSession             string
	S3                                aws.Credentials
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
	yaml, stateDir := addS3(t, policytest.Stateful(t)), filepath.Join(dir, "state")
	compiled := policytest.Compile(t, yaml)
	var archive bytes.Buffer
	e2e.Must(t, compiled.Bundle.Write(&archive))
	e2e.WriteFile(t, dir, "policy.yaml", []byte(yaml))
	e2e.WriteFile(t, dir, "bundle.tar.gz", archive.Bytes())

	e2e.Must(t, os.Mkdir(stateDir, 0o700))
	g := openGate(t, stateDir)
	g.enforce(compiled)
	mia := user("mia", "cartographers")
	kept := held{
		Ticket: g.mint(ownFile, mia).URL, TokenTicket: g.mint(ownFile, token("read")).URL,
		FolderCookie: cookieOf(g.expect(allowed, "GET "+g.mint("/shelf/scans/rare/maps/", mia).URL)),
		Session:      g.session("mia", "cartographers"), S3: g.s3Credentials(mia),
	}
	g.expect(signedOut, "GET "+foreignFile, user("noor", "cartographers"))
	g.appAnswers(200, "POST /password", user("omar"), "content-length: 0")
	g.appAnswers(200, refresh)

	server := g.useRedis(compiled)
	kept.RedisSession = g.session("mia", "cartographers")
	g.appAnswers(200, refresh)
	for range 3 {
		g.expect(allowed, "GET /browse")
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
	compiled, stateDir := policytest.Compile(t, string(e2e.ReadFile(t, dir, "policy.yaml"))), t.TempDir()
	if stored != nil {
		compiled.Bundle = stored
	}
	e2e.Must(t, os.CopyFS(stateDir, os.DirFS(filepath.Join(dir, "state"))))
	g := openGate(t, stateDir)
	g.now += 10
	g.enforce(compiled)

	g.expect(allowed, "GET "+kept.Ticket)
	g.expect(allowed, "GET "+kept.TokenTicket)
	g.expect(allowed, "GET "+ownFile, kept.FolderCookie)
	equal(t, "an S3 request", s3Outcome(g.Check(t.Context(), g.signed(kept.S3, "GET /s3/scans/rare/maps/a"))), "/real-scans/rare/maps/a")
	g.expect(noGrant, "GET "+ownFile, user("mia"))
	g.expect(signedOut, "GET /account", user("noor"))
	equal(t, "the cut-off of API tokens", g.Journal.Lookup("omar").TokenCutOff, start+1)
	checkStore := func(session string) {
		g.expect(used, refresh)
		g.expect(allowed, "GET "+ownFile, session)
		// Evicting it takes the index by user.
		g.session("mia")
		g.session("mia")
		g.expect(unauthorized, "GET "+ownFile, session)
	}
	checkStore(kept.Session)

	server := g.useRedis(compiled)
	for _, command := range commands {
		_, err := server.Do(command[0], redis.Args{}.AddFlat(command[1:])...)
		e2e.Must(t, err)
	}
	checkStore(kept.RedisSession)
	g.expect(limited, "GET /browse")
}

// useRedis moves the Gate to a new server, and returns a connection to that.
func (g *gate) useRedis(compiled *policy.Result) redis.Conn {
	g.t.Helper()
	address := e2e.StartRedis(g.t).Address
	moved := *compiled.Bundle
	moved.Data.Gate.Redis = &bundle.Redis{Address: address}
	g.enforce(&policy.Result{Bundle: &moved, Secrets: compiled.Secrets})
	server, err := redis.DialContext(g.t.Context(), "tcp", address)
	e2e.Must(g.t, err)
	g.t.Cleanup(func() { _ = server.Close() })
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
