package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/cmd/pinfold/internal/scaffold"
	"pinfold.dev/pinfold/internal/manifest"
)

func validateCommand() *cobra.Command {
	var flags policyFlags
	var strict bool
	cmd := &cobra.Command{
		Use:     "validate -f PATH",
		Short:   "Check policy files as the API server and the compiler would",
		Example: "  pinfold validate -f examples/drive/policy\n  pinfold validate -f examples/drive/policy --strict",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			set, err := flags.load()
			if err != nil {
				return err
			}
			problems := manifest.Sort(append(load.Check(set), scaffold.Unfilled(set)...))
			if err := printProblems(cmd.OutOrStdout(), problems); err != nil {
				return err
			}
			if set.Len() == 0 {
				return errors.New("there are no objects to check: policy files end in .yaml, .yml or .json")
			}
			// Each problem is a warning, or printProblems would have failed.
			summary := count(set.Len(), "object") + ", no mistakes"
			if len(problems) > 0 {
				warnings := count(len(problems), "warning")
				if strict {
					return fmt.Errorf("the policy has %s, and --strict allows none", warnings)
				}
				summary += ", " + warnings
			}
			fmt.Fprintln(cmd.OutOrStdout(), summary)
			return nil
		},
	}
	flags.addPaths(cmd)
	cmd.Flags().BoolVar(&strict, "strict", false, "exit with status 1 on a warning too")
	return cmd
}
