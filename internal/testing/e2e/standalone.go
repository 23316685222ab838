package e2e

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Standalone is pinfold run in front of an App.
type Standalone struct {
	*Process
	Endpoint

	App       *App
	Admin     Endpoint
	PolicyDir string
	StateDir  string
	// Flags are added to the command line.
	Flags []string
	// Program, if set, is run in place of this tree's pinfold.
	Program string
}

// NewStandalone prepares pinfold run, with policy in the file policy.yaml.
func NewStandalone(tb testing.TB, policy string) *Standalone {
	tb.Helper()
	s := &Standalone{
		Endpoint:  Endpoint(FreeAddress(tb)),
		Admin:     Endpoint(FreeAddress(tb)),
		App:       StartApp(tb, "127.0.0.1:0"),
		PolicyDir: tb.TempDir(),
		StateDir:  filepath.Join(tb.TempDir(), "state"),
	}
	s.Write(tb, "policy.yaml", policy)
	return s
}

// Run starts pinfold run on a policy, and waits until it is ready.
func Run(tb testing.TB, policy string) *Standalone {
	tb.Helper()
	s := NewStandalone(tb, policy)
	s.Start(tb)
	return s
}

// Launch starts the process.
func (s *Standalone) Launch(tb testing.TB) {
	tb.Helper()
	cmd := exec.CommandContext(context.Background(), cmp.Or(s.Program, Program(tb, "pinfold")), append([]string{
		"run", "-f", s.PolicyDir, "--state", s.StateDir, "--envoy", Tool(tb, "envoy"),
		"--listen", string(s.Endpoint), "--upstream", s.App.Address, "--admin-listen", string(s.Admin),
	}, s.Flags...)...)
	s.Process = Start(tb, cmd)
}

// Start starts the process, and waits until it is ready.
func (s *Standalone) Start(tb testing.TB) {
	tb.Helper()
	s.Launch(tb)
	Eventually(tb, func() error {
		if s.Exited() {
			tb.Fatal("pinfold run exited")
		}
		return s.Admin.Send(Call("GET /readyz")).Is(Answered)
	})
}

// Write replaces a policy file in one step.
func (s *Standalone) Write(tb testing.TB, name, text string) {
	tb.Helper()
	staged := filepath.Join(s.PolicyDir, ".staged")
	Must(tb, os.WriteFile(staged, []byte(text), 0o600))
	Must(tb, os.Rename(staged, filepath.Join(s.PolicyDir, name)))
}

// Remove deletes a policy file.
func (s *Standalone) Remove(tb testing.TB, name string) {
	tb.Helper()
	Must(tb, os.Remove(filepath.Join(s.PolicyDir, name)))
}
