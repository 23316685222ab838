package envoy_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

var quiet = slog.New(slog.DiscardHandler)

func TestAnEnvoyThatNeverServedIsNotStartedAgain(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), e2e.Patience)
	defer cancel()
	var output strings.Builder
	s := &envoy.Supervisor{Path: standIn(t, "echo bad config >&2; exit 3"), SocketDir: e2e.ShortDir(t), Output: &output, Log: quiet}
	hopeless := errors.New("hopeless")
	err := s.Await(ctx, func() error { return hopeless })
	if !errors.Is(err, hopeless) {
		t.Errorf("waiting gave %v", err)
	}
	err = s.Run(ctx)
	if !strings.Contains(fmt.Sprint(err), "did not start: exit status 3") || output.String() != "bad config\n" {
		t.Errorf("got %v after %q", err, output.String())
	}
}

func TestAnEnvoyThatServedIsStartedAgainAndDrainedBeforeItIsStopped(t *testing.T) {
	var pid, requests atomic.Int64
	var draining atomic.Bool
	requests.Store(3)
	dir := serveAdmin(t, func(asked string) string {
		if asked == "POST /drain_listeners" {
			draining.Store(true)
		}
		// A request ends at each look, so long as there is an Envoy to finish it.
		if asked == "http.pinfold.downstream_rq_active" && draining.Load() && syscall.Kill(int(pid.Load()), 0) == nil {
			return fmt.Sprint(requests.Add(-1))
		}
		return "1"
	})
	printed, output, err := os.Pipe()
	e2e.Must(t, err)
	t.Cleanup(func() { e2e.Must(t, errors.Join(printed.Close(), output.Close())) })
	e2e.Must(t, printed.SetReadDeadline(time.Now().Add(e2e.Patience)))
	nextPID := func() (started int) {
		_, err := fmt.Fscanln(printed, &started)
		e2e.Must(t, err)
		return started
	}
	s := &envoy.Supervisor{Path: standIn(t, "echo $$; exec tail -f /dev/null"), SocketDir: dir, Output: output, Log: quiet}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	ended := make(chan error, 1)
	go func() { ended <- s.Run(ctx) }()
	e2e.Must(t, s.Await(ctx, func() error { return nil }))

	e2e.Must(t, syscall.Kill(nextPID(), syscall.SIGKILL))
	pid.Store(int64(nextPID()))
	stop()
	e2e.Must(t, <-ended)
	if requests.Load() != 0 {
		t.Errorf("Envoy was stopped with %d requests under way", requests.Load())
	}
	if syscall.Kill(int(pid.Load()), 0) == nil {
		t.Error("Envoy is still running")
	}
}
