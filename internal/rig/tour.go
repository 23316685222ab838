package rig

import (
	"os/exec"
	"strings"
	"testing"
)

// FollowTour pastes the curl lines in a demo's output into a shell, and checks that each shows what
// its comment promises.
func FollowTour(tb testing.TB, output string) {
	tb.Helper()
	var script []string
	for line := range strings.Lines(output) {
		if strings.HasPrefix(line, "curl ") || strings.Contains(line, "='Authorization: ") {
			script = append(script, line)
		}
	}
	shown, err := exec.CommandContext(tb.Context(), "sh", "-ec", strings.Join(script, "")).CombinedOutput()
	if err != nil {
		tb.Fatalf("%v: %s", err, shown)
	}
	want := []string{
		"notes.txt", "Alice's notes", "FORCE_LOGGED_OUT", "FORCE_LOGGED_OUT",
		"Bob's diary", "INSUFFICIENT_SCOPE", "refreshed", "TARGET_NOT_ALLOWED",
	}
	lines := strings.Split(strings.TrimSpace(string(shown)), "\n")
	for i := range want {
		if len(lines) != len(want) || !strings.Contains(lines[i], want[i]) {
			tb.Fatalf("the tour shows\n%s\nwant a line each with %q", shown, want)
		}
	}
}
