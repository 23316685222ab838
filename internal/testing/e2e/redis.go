package e2e

import (
	"context"
	"net"
	"os/exec"
	"testing"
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
