package cli

import (
	"fmt"
	"log"
	"log/slog"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/cmd/pinfold/internal/standalone"
	"pinfold.dev/pinfold/internal/envoy"
)

// minEnvoyMiB is the lowest memory limit allowed. Under this limit, an idle Envoy does not yet shed load.
const minEnvoyMiB = 64

func runCommand() *cobra.Command {
	var flags policyFlags
	var options standalone.Options
	var addresses proxyFlags
	var envoyMiB uint32
	cmd := &cobra.Command{
		Use:   "run -f PATH --listen ADDR --upstream ADDR --state DIR",
		Short: "Enforce policy files in front of an app, with a local Envoy",
		Long: "Enforce policy files in front of an app, with a local Envoy. A change to the files takes effect within a second.\n" +
			"Decisions go to standard output as JSON lines, and everything else to standard error.",
		Example: "  pinfold run -f policy --listen 127.0.0.1:8080 --upstream 127.0.0.1:3000 --state .state",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := flags.checkPaths(); err != nil {
				return err
			}
			if addresses.listen != "" || options.AuthzListen == "" {
				options.Proxy, err = addresses.parse()
				if err != nil {
					return err
				}
				options.Proxy.ListenTLS = options.TLSCert != ""
				options.EnvoyPath, err = envoy.Find(options.EnvoyPath)
				if err != nil {
					return err
				}
			}
			if envoyMiB < minEnvoyMiB {
				return fmt.Errorf("--envoy-memory-mib must be at least %d", minEnvoyMiB)
			}
			options.EnvoyMemory = int64(envoyMiB) << 20
			options.Paths = flags.paths
			options.Gate = flags.gate
			options.StateDir = flags.stateDir
			options.Audit = cmd.OutOrStdout()
			options.EnvoyLog = cmd.ErrOrStderr()
			// The default logger leaves a message unquoted, so a policy mistake reads as it does from pinfold validate.
			log.SetOutput(cmd.ErrOrStderr())
			options.Log = slog.Default()
			return standalone.Run(cmd.Context(), options)
		},
	}
	flags.addPaths(cmd)
	flags.addGate(cmd)
	addresses.add(cmd, "", "")
	cmd.Flags().StringVar(&options.TLSCert, "tls-cert", "", "serve HTTPS with the certificate chain in this PEM file, and pick up a renewed one")
	cmd.Flags().StringVar(&options.TLSKey, "tls-key", "", "the PEM file with that certificate's key")
	cmd.Flags().Lookup("state").Usage = "the directory for sign-outs, generated keys and what people make; keep it across restarts"
	cmd.Flags().StringVar(&options.AuthzListen, "authz-listen", "",
		"serve ext_authz for a proxy of your own, at HOST:PORT or unix:PATH; --listen and --upstream may then be left out")
	cmd.Flags().StringVar(&options.AdminListen, "admin-listen", "", "serve /readyz, /healthz and /metrics at HOST:PORT")
	cmd.Flags().StringVar(&options.EnvoyPath, "envoy", "", "the Envoy program; by default the one beside pinfold, then the one on PATH")
	cmd.Flags().Uint32Var(&envoyMiB, "envoy-memory-mib", envoy.DefaultMemoryLimit>>20, "the memory for Envoy, which sheds load when it has used half")
	require(cmd, "state")
	cmd.MarkFlagsRequiredTogether("listen", "upstream")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	return cmd
}
