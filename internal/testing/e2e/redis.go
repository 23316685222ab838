package e2e

import (
	"context"
	"net"
	"os/exec"
	"slices"
	"testing"

	"github.com/gomodule/redigo/redis"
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

func (r *Redis) connect(tb testing.TB) redis.Conn {
	tb.Helper()
	server, err := redis.DialContext(tb.Context(), "tcp", r.Address)
	Must(tb, err)
	tb.Cleanup(func() { _ = server.Close() })
	return server
}

// Do runs a command, which must succeed.
func (r *Redis) Do(tb testing.TB, command string, args ...any) any {
	tb.Helper()
	reply, err := r.connect(tb).Do(command, args...)
	Must(tb, err)
	return reply
}

// Dump returns commands that write the server's keys again, in any version of Redis.
func (r *Redis) Dump(tb testing.TB) (commands [][]string) {
	tb.Helper()
	server := r.connect(tb)
	ask := func(command string, args ...any) []string {
		reply, err := redis.Strings(server.Do(command, args...))
		Must(tb, err)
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
			tb.Fatalf("%s is a %s: %v", key, kind, err)
		}
	}
	return commands
}

// Restore runs what Dump returned.
func (r *Redis) Restore(tb testing.TB, commands [][]string) {
	tb.Helper()
	server := r.connect(tb)
	for _, command := range commands {
		_, err := server.Do(command[0], redis.Args{}.AddFlat(command[1:])...)
		Must(tb, err)
	}
}
