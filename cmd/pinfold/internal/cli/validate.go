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
	cmd := &cobra.Command{
		Use:     "validate -f PATH",
		Short:   "Check policy files as the API server and the compiler would",
		Example: "  pinfold validate -f examples/drive/policy",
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
			fmt.Fprintf(cmd.OutOrStdout(), "%s, no mistakes\n", count(set.Len(), "object"))
			return nil
		},
	}
	flags.addPaths(cmd)
	return cmd
}
