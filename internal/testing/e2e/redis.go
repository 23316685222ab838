package e2e

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/valkey-io/valkey-go"
)

// Redis is a real redis-server, which keeps its data across a restart.
type Redis struct {
	*Process

	Address string
	// Dir holds everything that has been written to it.
	Dir  string
	args []string
}

// StartRedis starts a server on loopback. In args, PORT stands for its port.
func StartRedis(tb testing.TB, args ...string) *Redis {
	tb.Helper()
	r := &Redis{Address: FreeAddress(tb), Dir: tb.TempDir()}
	_, port, _ := net.SplitHostPort(r.Address)
	r.args = []string{"--bind", "127.0.0.1", "--port", port, "--dir", r.Dir, "--save", "", "--appendonly", "yes"}
	for _, arg := range args {
		if arg == "PORT" {
			arg = port
		}
		r.args = append(r.args, arg)
	}
	r.Start(tb)
	return r
}

// Start starts the server again, after it was stopped.
func (r *Redis) Start(tb testing.TB) {
	tb.Helper()
	r.Process = Start(tb, exec.CommandContext(context.Background(), Installed(tb, "redis-server"), r.args...))
	r.AwaitOutput(tb, "Ready to accept connections")
}

// StartSentinel starts a Sentinel on loopback, with these lines in its configuration.
func StartSentinel(tb testing.TB, lines ...string) *Redis {
	tb.Helper()
	r := &Redis{Address: FreeAddress(tb), Dir: tb.TempDir()}
	_, port, _ := net.SplitHostPort(r.Address)
	WriteFile(tb, r.Dir, "sentinel.conf", []byte(strings.Join(lines, "\n")+"\n"))
	r.args = []string{filepath.Join(r.Dir, "sentinel.conf"), "--sentinel", "--bind", "127.0.0.1", "--port", port, "--dir", r.Dir}
	r.Process = Start(tb, exec.CommandContext(context.Background(), Installed(tb, "redis-server"), r.args...))
	r.AwaitOutput(tb, "+monitor")
	return r
}

// Do runs a command, which must succeed. It returns a reply of one value as a list of one.
func (r *Redis) Do(tb testing.TB, command ...string) []string {
	tb.Helper()
	server, err := valkey.NewClient(valkey.ClientOption{InitAddress: []string{r.Address}, ForceSingleClient: true, AlwaysRESP2: true, DisableCache: true})
	Must(tb, err)
	defer server.Close()
	reply, err := server.Do(tb.Context(), server.B().Arbitrary(command...).Build()).ToAny()
	Must(tb, err)
	values, isList := reply.([]any)
	if !isList {
		values = []any{reply}
	}
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprint(value)
	}
	return texts
}

// Dump returns commands that write the server's keys again, in any version of Redis.
func (r *Redis) Dump(tb testing.TB) (commands [][]string) {
	tb.Helper()
	for _, key := range r.Do(tb, "KEYS", "*") {
		switch kind := r.Do(tb, "TYPE", key)[0]; kind {
		case "string":
			commands = append(commands, []string{"SET", key, r.Do(tb, "GET", key)[0]})
		case "zset":
			for pair := range slices.Chunk(r.Do(tb, "ZRANGE", key, "0", "-1", "WITHSCORES"), 2) {
				commands = append(commands, []string{"ZADD", key, pair[1], pair[0]})
			}
		default:
			tb.Fatalf("%s is a %s", key, kind)
		}
	}
	return commands
}

// Restore runs what Dump returned.
func (r *Redis) Restore(tb testing.TB, commands [][]string) {
	tb.Helper()
	for _, command := range commands {
		r.Do(tb, command...)
	}
}

// Evict deletes the keys that match, as a server that is short of memory may. Each pattern must match one.
func (r *Redis) Evict(tb testing.TB, patterns ...string) {
	tb.Helper()
	for _, pattern := range patterns {
		r.Do(tb, append([]string{"DEL"}, r.Do(tb, "KEYS", pattern)...)...)
	}
}
