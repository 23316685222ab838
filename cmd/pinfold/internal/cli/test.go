package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/cmd/pinfold/internal/cases"
	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/sidecar/trial"
)

func testCommand() *cobra.Command {
	var flags policyFlags
	var junit string
	cmd := &cobra.Command{
		Use:     "test -f PATH",
		Short:   "Run the YAML cases that lie beside a policy, and name the routes that none touches",
		Example: "  pinfold test -f policy --junit report.xml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			set, err := flags.load()
			if err != nil {
				return err
			}
			if err := printProblems(cmd.ErrOrStderr(), load.Check(set)); err != nil {
				return err
			}
			report, err := runCases(cmd.Context(), set, flags)
			if err != nil {
				return err
			}
			if junit != "" {
				var text bytes.Buffer
				err = cmp.Or(report.WriteJUnit(&text), os.WriteFile(junit, text.Bytes(), 0o644)) //nolint:gosec // The report holds no secret.
			}
			return cmp.Or(err, show(cmd, report, func(out io.Writer) { printResults(out, report) }), failIf(report.Failed > 0))
		},
	}
	flags.addPaths(cmd)
	flags.addGate(cmd)
	addFormat(cmd)
	cmd.Flags().StringVar(&junit, "junit", "", "also write a JUnit report to this file")
	return cmd
}

func runCases(ctx context.Context, set *manifest.Set, flags policyFlags) (*cases.Report, error) {
	files, err := cases.Find(flags.paths)
	if err != nil {
		return nil, err
	}
	byGate := map[manifest.Key][]*cases.File{}
	for _, file := range files {
		gate, err := set.FindGate(cmp.Or(file.Gate, flags.gate))
		if err != nil {
			return nil, fmt.Errorf("%s: %w, or with gate: in this file", file.Path, err)
		}
		byGate[gate] = append(byGate[gate], file)
	}
	report := &cases.Report{Untouched: map[string][]string{}}
	for _, gate := range slices.SortedFunc(maps.Keys(byGate), func(a, b manifest.Key) int { return cmp.Compare(a.Namespace+"/"+a.Name, b.Namespace+"/"+b.Name) }) {
		if err := runGate(ctx, set, gate, byGate[gate], report); err != nil {
			return nil, err
		}
	}
	if len(report.Results) == 0 {
		return nil, errors.New("there are no cases: put a YAML file that begins with cases: beside the policy; pinfold init writes one to copy")
	}
	return report, nil
}

func runGate(ctx context.Context, set *manifest.Set, gate manifest.Key, files []*cases.File, report *cases.Report) (err error) {
	result, _, err := load.Compile(set, gate)
	if err != nil {
		return err
	}
	t, err := trial.New(ctx, result.Bundle, result.Secrets)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.Close()) }()
	runner := &cases.Runner{Gate: t, Host: trial.Host, Touched: map[string]bool{}}
	for _, file := range files {
		for i := range file.Cases {
			outcome := cases.Result{File: file.Path, Name: file.Cases[i].Name}
			if failure := cmp.Or(t.Reset(ctx), runner.Run(ctx, &file.Cases[i])); failure != nil {
				outcome.Failure = failure.Error()
				report.Failed++
			}
			report.Results = append(report.Results, outcome)
		}
	}
	for _, route := range result.Bundle.Data.Gate.Routes {
		if !route.BuiltIn && !runner.Touched[route.Match] {
			report.Untouched[gate.Name] = append(report.Untouched[gate.Name], route.Match)
		}
	}
	return nil
}

func printResults(out io.Writer, report *cases.Report) {
	for _, result := range report.Results {
		if result.Failure == "" {
			fmt.Fprintln(out, "ok   ", printable(result.Name))
		} else {
			fmt.Fprintf(out, "FAIL  %s\n      %s: %s\n", printable(result.Name), printable(result.File), printable(result.Failure))
		}
	}
	for _, gate := range slices.Sorted(maps.Keys(report.Untouched)) {
		fmt.Fprintf(out, "\nNo case touches these routes of %s:\n", gate)
		for _, match := range report.Untouched[gate] {
			fmt.Fprintln(out, " ", printable(match))
		}
	}
	fmt.Fprintf(out, "\n%s, %d failed\n", count(len(report.Results), "case"), report.Failed)
}
