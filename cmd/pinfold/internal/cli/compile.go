package cli

import (
	"bytes"
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
)

func compileCommand() *cobra.Command {
	var flags policyFlags
	var output string
	cmd := &cobra.Command{
		Use:     "compile -f PATH [--gate NAME] -o FILE",
		Short:   "Write a Gate's OPA bundle",
		Long:    "Write a Gate's OPA bundle. It holds no secret, and the same policy always gives the same bytes.",
		Example: "  pinfold compile -f examples/drive/policy -o bundle.tar.gz",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			set, err := flags.load()
			if err != nil {
				return err
			}
			gate, err := set.FindGate(flags.gate)
			if err != nil {
				return cmp.Or(printProblems(cmd.ErrOrStderr(), set.Problems()), err)
			}
			result, problems, err := load.Compile(set, gate)
			if err := cmp.Or(printProblems(cmd.ErrOrStderr(), problems), err); err != nil {
				return err
			}
			var archive bytes.Buffer
			if err := result.Bundle.Write(&archive); err != nil {
				return err
			}
			if output == "-" {
				_, err := archive.WriteTo(cmd.OutOrStdout())
				return err
			}
			return os.WriteFile(output, archive.Bytes(), 0o644) //nolint:gosec // A bundle holds no secret.
		},
	}
	flags.addPaths(cmd)
	flags.addGate(cmd)
	cmd.Flags().StringVarP(&output, "output", "o", "", "the file to write, or - for standard output")
	require(cmd, "output")
	return cmd
}
