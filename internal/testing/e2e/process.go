// Package e2e starts Pinfold's programs and the real servers that tests need, and talks to them from outside.
package e2e

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because only a failing test waits it out.
const Patience = 60 * time.Second

// Root is the top of the repository.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// SkipIfShort skips a test that needs a program from outside the test binary, under go test -short.
func SkipIfShort(tb testing.TB, program string) {
	tb.Helper()
	if testing.Short() {
		tb.Skipf("this needs %s, which make test has and make test-quick leaves out", program)
	}
}

// Tool returns the path of a program that make puts in bin/.
func Tool(tb testing.TB, name string) string {
	tb.Helper()
	SkipIfShort(tb, name)
	path := filepath.Join(Root(), "bin", name)
	if _, err := os.Stat(path); err != nil {
		tb.Fatalf("%v: run make test, or make bin/%s", err, name)
	}
	return path
}

// Installed returns the path of a program that comes from one of the system's packages.
func Installed(tb testing.TB, name string) string {
	tb.Helper()
	SkipIfShort(tb, name)
	path, err := exec.LookPath(name)
	if err != nil {
		tb.Fatalf("%v: run make test, which installs it or says how to", err)
	}
	return path
}

func builder(cgo string, args ...string) func() error {
	return sync.OnceValue(func() error {
		build := exec.CommandContext(context.Background(), "go", append(append([]string{"build"}, args...), "./cmd/...")...)
		build.Dir = Root()
		build.Env = append(os.Environ(), "CGO_ENABLED="+cgo)
		if output, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("%w\n%s", err, output)
		}
		return nil
	})
}

var buildForTests, buildForBenchmarks = builder("1", "-race", "-o", "bin/race/"), builder("0", "-trimpath", "-ldflags=-s -w", "-o", "bin/static/")

// Program returns the path of one of Pinfold's programs, freshly built: for a test with the race
// detector, and for a benchmark as it ships.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	SkipIfShort(tb, name)
	if _, isBenchmark := tb.(*testing.B); isBenchmark {
		Must(tb, buildForBenchmarks())
		return filepath.Join(Root(), "bin", "static", name)
	}
	Must(tb, buildForTests())
	return filepath.Join(Root(), "bin", "race", name)
}

// Pinfold runs the pinfold command, which must succeed, and returns its standard output.
func Pinfold(tb testing.TB, args ...string) string {
	tb.Helper()
	var errs strings.Builder
	cmd := exec.CommandContext(tb.Context(), Program(tb, "pinfold"), args...)
	cmd.Stderr = &errs
	output, err := cmd.Output()
	if err != nil {
		tb.Fatalf("pinfold %s: %v\n%s%s", args, err, output, &errs)
	}
	return string(output)
}

// Must fails the test on an error.
func Must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Eventually waits until check returns nil.
func Eventually(tb testing.TB, check func() error) {
	tb.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(25 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			tb.Fatalf("still, after %v: %v", Patience, err)
		}
	}
}

// ShortDir is tb.TempDir with a path that is short enough for Unix sockets.
func ShortDir(tb testing.TB) string {
	tb.Helper()
	dir, err := os.MkdirTemp("", "e2e") //nolint:usetesting // That is the point.
	Must(tb, err)
	tb.Cleanup(func() { Must(tb, os.RemoveAll(dir)) })
	return dir
}

var handedOut sync.Map

// FreeAddress returns a loopback address that nothing listens on. Its port is below those that the
// kernel gives to outgoing connections, so none takes it in the meantime.
func FreeAddress(tb testing.TB) string {
	tb.Helper()
	const first, count = 10000, 20000
	for i := range count {
		address := fmt.Sprintf("127.0.0.1:%d", first+(os.Getpid()*997+i)%count)
		if _, taken := handedOut.LoadOrStore(address, true); taken {
			continue
		}
		if listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address); err == nil {
			Must(tb, listener.Close())
			return address
		}
	}
	tb.Fatal("no port is free")
	return ""
}

// Process is a program that a test started. It is stopped when the test ends.
type Process struct {
	cmd     *exec.Cmd
	logPath string
	exited  chan struct{}
}

// Start starts cmd. The test fails if the race detector speaks up in it, and shows its output if it
// fails for any reason.
func Start(tb testing.TB, cmd *exec.Cmd) *Process {
	tb.Helper()
	log, err := os.Create(filepath.Join(tb.TempDir(), "output"))
	Must(tb, err)
	cmd.Stdout = log
	cmd.Stderr = log
	// A program that is killed cannot remove its temporary files.
	cmd.Env = append(cmd.Environ(), "GORACE=atexit_sleep_ms=0", "TMPDIR="+ShortDir(tb))
	Must(tb, errors.Join(cmd.Start(), log.Close()))
	p := &Process{cmd: cmd, logPath: log.Name(), exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // ExitCode tells.
		close(p.exited)
	}()
	tb.Cleanup(func() {
		p.Stop(tb, syscall.SIGTERM)
		Review(tb, cmd.Path, p.Output())
	})
	return p
}

// Review fails the test if a program's output has a data race, and shows its end if the test has failed.
func Review(tb testing.TB, name, output string) {
	tb.Helper()
	if _, report, raced := strings.Cut(output, "DATA RACE"); raced {
		tb.Errorf("%s has a data race:%s", name, report)
	} else if tb.Failed() {
		tb.Logf("the last output of %s:\n%s", name, output[max(0, len(output)-4000):])
	}
}

// PID returns the process ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output returns what the process has written so far, on both streams.
func (p *Process) Output() string {
	output, _ := os.ReadFile(p.logPath)
	return string(output)
}

// AwaitOutput waits until the process has written text.
func (p *Process) AwaitOutput(tb testing.TB, text string) {
	tb.Helper()
	Eventually(tb, func() error {
		exited := p.Exited()
		switch {
		case strings.Contains(p.Output(), text):
			return nil
		case exited:
			tb.Fatalf("%s exited without writing %q", p.cmd.Path, text)
		}
		return fmt.Errorf("%s has not written %q", p.cmd.Path, text)
	})
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Signal signals the process, unless it has ended.
func (p *Process) Signal(signal syscall.Signal) {
	_ = p.cmd.Process.Signal(signal)
}

// Stop signals the process and returns its exit status.
func (p *Process) Stop(tb testing.TB, signal syscall.Signal) int {
	tb.Helper()
	p.Signal(signal)
	return p.ExitCode(tb)
}

// ExitCode waits for the process to end.
func (p *Process) ExitCode(tb testing.TB) int {
	tb.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.Signal(syscall.SIGKILL)
		<-p.exited
		tb.Errorf("%s did not exit", p.cmd.Path)
	}
	return p.cmd.ProcessState.ExitCode()
}
