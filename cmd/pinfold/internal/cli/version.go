package cli

import (
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	opaversion "github.com/open-policy-agent/opa/v1/version"
	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/internal/envoy"
)

func ownVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func versionCommand() *cobra.Command {
	var output format
	cmd := &cobra.Command{
		Use:     "version",
		Short:   "Print Pinfold's version, and those that it is built with and for",
		Example: "  pinfold version -o json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			v := map[string]string{"pinfold": ownVersion(), "envoy": envoy.Version, "opa": opaversion.Version, "go": runtime.Version()}
			return show(cmd, output, v, func(out io.Writer) {
				fmt.Fprintf(out, "pinfold %s, for Envoy %s, with OPA %s and %s\n", v["pinfold"], v["envoy"], v["opa"], v["go"])
			})
		},
	}
	output.add(cmd)
	return cmd
}
