package e2e

import (
	"context"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

// StartDemo starts one of the demos in bin/, and waits until it has printed its tour.
func StartDemo(tb testing.TB, name string) *Process {
	tb.Helper()
	cmd := exec.CommandContext(context.Background(), Tool(tb, name))
	cmd.Dir = Root()
	demo := Start(tb, cmd)
	demo.AwaitOutput(tb, "Ctrl-C stops")
	return demo
}

// FollowTour pastes the curl lines that a demo prints into a shell, checks that each shows what its
// comment promises, and ends the demo as a user would.
func FollowTour(tb testing.TB, name string) {
	tb.Helper()
	demo := StartDemo(tb, name)
	var script []string
	for line := range strings.Lines(demo.Output()) {
		if strings.HasPrefix(line, "curl ") || strings.HasPrefix(line, "ALICE=") || strings.Contains(line, "='Authorization: ") {
			script = append(script, line)
		}
	}
	shown, err := exec.CommandContext(tb.Context(), "sh", "-ec", strings.Join(script, "")).CombinedOutput()
	if err != nil {
		tb.Fatalf("%v: %s", err, shown)
	}
	want := []string{
		"plan.txt", "Alice's notes", "FORCE_LOGGED_OUT", "FORCE_LOGGED_OUT",
		"Bob's diary", "INSUFFICIENT_SCOPE", "refreshed", "TARGET_NOT_ALLOWED",
	}
	lines := strings.Split(strings.TrimSpace(string(shown)), "\n")
	for i := range want {
		if len(lines) != len(want) || !strings.Contains(lines[i], want[i]) {
			tb.Fatalf("the tour shows\n%s\nwant a line each with %q", shown, want)
		}
	}
	if code := demo.Stop(tb, syscall.SIGINT); code != 0 {
		tb.Errorf("the exit status is %d", code)
	}
}
