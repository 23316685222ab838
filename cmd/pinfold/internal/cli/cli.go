// Package cli holds the commands of pinfold.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/cmd/pinfold/internal/standalone"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/version"
)

// Exit statuses.
const (
	exitOK = 0
	// exitFailed is for a policy mistake or a failed check.
	exitFailed = 1
	// exitUsage is for a wrong command line.
	exitUsage = 2
)

// usageError is a mistake in the command line that cobra's own checks do not find.
type usageError struct{ error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// errShown means that a check has failed, and that the command has already printed the failure.
var errShown = errors.New("a check failed")

// failIf returns errShown if a check has failed, and otherwise nil.
func failIf(failed bool) error {
	if failed {
		return errShown
	}
	return nil
}

func init() {
	// Nobody gives a boolean flag a value, so the help hides the values. The spaces keep the columns in line.
	cobra.AddTemplateFunc("withPlainSwitches", func(usages string) string {
		const values = "[=true|false]"
		return strings.ReplaceAll(usages, values, strings.Repeat(" ", len(values)))
	})
}

func noteRunning(command *cobra.Command, running *bool) {
	for _, child := range command.Commands() {
		noteRunning(child, running)
	}
	if run := command.RunE; run != nil {
		command.RunE = func(cmd *cobra.Command, args []string) error {
			*running = true
			return run(cmd, args)
		}
	}
}

// group returns a command that only holds subcommands.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Example: commands[0].Example, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		return usagef("%s needs a command, such as %s", name, cmd.Commands()[0].Name())
	}}
	cmd.AddCommand(commands...)
	return cmd
}

// Main runs one command line and returns its exit status.
func Main(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	// Cobra checks flags and arguments before it runs a command, so any earlier error is a mistake in the command line.
	running := false
	root := &cobra.Command{
		Use:           "pinfold",
		Short:         "Keep every caller of a file, media or API service inside what was assigned to them",
		SilenceErrors: true,
		SilenceUsage:  true,
		Version:       version.String(),
		Example:       "  pinfold init policy\n  pinfold run -f policy --listen 127.0.0.1:8080 --upstream 127.0.0.1:3000 --state .state",
	}
	root.AddCommand(initCommand(), devTokenCommand(), runCommand(), validateCommand(), compileCommand(), explainCommand(), testCommand(),
		whoCanCommand(), diffCommand(), revokeCommand(), auditCommand(), versionCommand(),
		group("account", "Make accounts, and reset their passwords", createAccountCommand(), passwordCommand()),
		group("user", "Look at one person, disable them, or enable them", showUserCommand(), disableCommand(), enableCommand()),
		group("token", "Make API tokens", createTokenCommand()),
		group("keys", "Look after a Gate's signing keys", rotateKeysCommand()),
		group("envoy", "Work with an Envoy of your own", envoyConfigCommand(), envoyLintCommand()))
	noteRunning(root, &running)
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages", ".FlagUsages | withPlainSwitches"))
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)

	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitOK
	}
	if errors.Is(err, errShown) {
		return exitFailed
	}
	fmt.Fprintln(stderr, "pinfold:", err)
	if _, wrongCall := errors.AsType[usageError](err); wrongCall || !running || errors.Is(err, manifest.ErrWhichGate) {
		fmt.Fprintf(stderr, "For example:\n%s\nSee `%s --help`.\n", cmp.Or(command.Example, root.Example), command.CommandPath())
		return exitUsage
	}
	return exitFailed
}

// policyFlags are the flags that say which policy a command works on.
type policyFlags struct {
	paths          []string
	gate, stateDir string
}

func (f *policyFlags) addPaths(cmd *cobra.Command) {
	cmd.Flags().StringArrayVarP(&f.paths, "filename", "f", nil, "a policy file, or a folder of them; may be repeated")
	require(cmd, "filename")
	f.addState(cmd)
}

func (f *policyFlags) addState(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.stateDir, "state", "", "the state directory of pinfold run, for the objects and keys that were made there")
}

func (f *policyFlags) addGate(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.gate, "gate", "", "the Gate, as NAME or NAMESPACE/NAME; needed when there are several")
}

func (f *policyFlags) checkPaths() error {
	for _, path := range f.paths {
		if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
			return usagef("-f %s: there is no such file or folder", path)
		}
	}
	return nil
}

func (f *policyFlags) load() (*manifest.Set, error) {
	if err := f.checkPaths(); err != nil {
		return nil, err
	}
	paths := slices.Clone(f.paths)
	if f.stateDir != "" {
		if _, err := os.Stat(f.stateDir); err != nil {
			return nil, usagef("--state %s: there is no such folder: give the one that pinfold run uses", f.stateDir)
		}
		if _, err := os.Stat(standalone.ObjectsDir(f.stateDir)); err == nil {
			paths = append(paths, standalone.ObjectsDir(f.stateDir))
		}
	}
	return manifest.Load(manifest.ReadAll(paths)), nil
}

func require(cmd *cobra.Command, flags ...string) {
	for _, flag := range flags {
		cobra.CheckErr(cmd.MarkFlagRequired(flag))
	}
}

// printProblems prints each problem, and fails if any problem is more than a warning.
func printProblems(out io.Writer, problems []manifest.Problem) error {
	for _, line := range problemLines(problems) {
		fmt.Fprintln(out, line)
	}
	mistakes := 0
	for _, problem := range problems {
		if problem.IsError() {
			mistakes++
		}
	}
	if mistakes > 0 {
		return fmt.Errorf("the policy has %s", count(mistakes, "mistake"))
	}
	return nil
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
