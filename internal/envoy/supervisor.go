package envoy

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"pinfold.dev/pinfold/internal/sleep"
)

const (
	restartPause = 500 * time.Millisecond
	pollInterval = 20 * time.Millisecond
	// drainWait is how long active requests get to finish at shutdown. The wait needs a limit, because streams never finish.
	drainWait = 5 * time.Second
	// exitWait is how long Envoy gets to exit before it is killed.
	exitWait = 2 * time.Second
	// maxWorkers keeps Envoy from starting a thread for each core of a large machine.
	maxWorkers = 4
)

// Supervisor runs one Envoy as a child process, which never outlives the current process.
type Supervisor struct {
	Path string
	// SocketDir holds the sidecar's socket, and receives Envoy's admin socket.
	SocketDir string
	// MemoryLimit is in bytes. Zero stands for DefaultMemoryLimit.
	MemoryLimit int64
	Output      io.Writer
	Log         *slog.Logger

	// served is set once an Envoy has been seen serving.
	served atomic.Bool
}

// Run keeps Envoy running until ctx ends, then drains and stops it. Run fails if Envoy exits before it has ever been seen serving,
// because restarting it would not help.
func (s *Supervisor) Run(ctx context.Context) error {
	// Linux sends the parent-death signal when the thread that started the child ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	for {
		err := s.runOnce(ctx)
		switch {
		case ctx.Err() != nil:
			return nil
		case !s.served.Load():
			return fmt.Errorf("%s did not start: %w", s.Path, err)
		}
		s.Log.Error("Envoy exited; starting it again", "error", err)
		if waited := sleep.For(ctx, restartPause); !waited {
			return nil
		}
	}
}

func (s *Supervisor) runOnce(ctx context.Context) error {
	args := Arguments(s.SocketDir, min(runtime.GOMAXPROCS(0), maxWorkers), cmp.Or(s.MemoryLimit, DefaultMemoryLimit))
	cmd := exec.CommandContext(ctx, s.Path, args...) //nolint:gosec // The user names this program.
	cmd.Stdout = s.Output
	cmd.Stderr = s.Output
	cmd.Cancel = func() error {
		Admin{SocketDir: s.SocketDir}.Drain(context.WithoutCancel(ctx), drainWait)
		return cmd.Process.Signal(syscall.SIGTERM)
	}
	cmd.WaitDelay = exitWait
	// In its own process group, Envoy does not get the terminal's Ctrl-C, so it can be drained before it is stopped.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	release, err := startTethered(cmd)
	if err != nil {
		return err
	}
	defer release()
	s.Log.Info("started Envoy", "pid", cmd.Process.Pid)
	if err := cmd.Wait(); err != nil {
		return err
	}
	return os.ErrProcessDone
}

// Serving returns nil when Envoy accepts requests.
func (s *Supervisor) Serving(ctx context.Context) error {
	err := Admin{SocketDir: s.SocketDir}.Serving(ctx)
	if err == nil {
		s.served.Store(true)
	}
	return err
}

// Await returns when Envoy is serving, when hopeless returns an error, or when ctx ends.
func (s *Supervisor) Await(ctx context.Context, hopeless func() error) error {
	for s.Serving(ctx) != nil {
		if err := hopeless(); err != nil {
			return err
		}
		if waited := sleep.For(ctx, pollInterval); !waited {
			return ctx.Err()
		}
	}
	return nil
}
