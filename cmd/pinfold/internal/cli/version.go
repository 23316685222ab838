package cli

import (
	"fmt"
	"io"
	"runtime"

	opaversion "github.com/open-policy-agent/opa/v1/version"
	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/internal/version"
)

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "version",
		Short:   "Print Pinfold's version and commit, and the versions that it is built with and for",
		Example: "  pinfold version -o json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			v := map[string]string{"pinfold": version.Number(), "commit": version.Commit(), "envoy": envoy.Version, "opa": opaversion.Version, "go": runtime.Version()}
			return show(cmd, v, func(out io.Writer) {
				fmt.Fprintf(out, "pinfold %s, for Envoy %s, with OPA %s and %s\n", version.String(), v["envoy"], v["opa"], v["go"])
			})
		},
	}
	addFormat(cmd)
	return cmd
}
