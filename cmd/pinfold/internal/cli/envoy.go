package cli

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/cmd/pinfold/internal/envoylint"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar"
)

// anyGate stands in when no policy is given. It suits any route that needs no larger body, streamed form or S3 store.
var anyGate = &bundle.Gate{Routes: []bundle.Route{{Match: "/", ReadsBody: true, MaxBodyBytes: 1 << 20, Stream: true, Watched: true}}}

func envoyConfigCommand() *cobra.Command {
	var flags placeFlags
	var addresses proxyFlags
	var authz string
	cmd := &cobra.Command{
		Use:   "config [-f PATH]",
		Short: "Print a static configuration for an Envoy that calls pinfold run --authz-listen",
		Long: "Print a static configuration for an Envoy that calls pinfold run --authz-listen.\n" +
			"With a policy, only the routes that need it buffer bodies or use ext_proc; print it again when those change. Without one, all do.",
		Example: "  pinfold envoy config -f policy --listen 0.0.0.0:8080 --upstream 127.0.0.1:3000 --authz 127.0.0.1:15482 > envoy.yaml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			proxy, err := addresses.parse()
			if err != nil {
				return err
			}
			host := authz
			port := uint16(0)
			gate := anyGate
			secrets := bundle.Secrets(nil)
			if !strings.HasPrefix(authz, "unix:") {
				host, port, err = splitAddress(authz)
				if err != nil {
					return usagef("--authz %w", err)
				}
			}
			if len(flags.paths) > 0 || flags.gate != "" {
				_, compiled, err := flags.compile(cmd)
				if err != nil {
					return err
				}
				gate = &compiled.Bundle.Data.Gate
				secrets = compiled.Secrets
			}
			config, err := sidecar.EnvoyConfig(gate, secrets, *proxy, host, port)
			if err == nil {
				config, err = yaml.JSONToYAML(config)
			}
			if err == nil {
				_, err = cmd.OutOrStdout().Write(config)
			}
			return err
		},
	}
	flags.add(cmd)
	flags.addGate(cmd)
	cmd.Flags().Lookup("filename").Usage = "a policy file, or a folder of them; with only --gate, the cluster"
	addresses.add(cmd, "127.0.0.1:8080", "127.0.0.1:3000")
	cmd.Flags().StringVar(&authz, "authz", "127.0.0.1:15482", "where the sidecar listens, as HOST:PORT or unix:PATH")
	return cmd
}

func envoyLintCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "lint FILE",
		Short:   "Find unsafe settings in an Envoy configuration or config dump",
		Example: "  pinfold envoy lint envoy.yaml\n  curl -s localhost:9901/config_dump | pinfold envoy lint -",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := os.ReadFile(args[0])
			if args[0] == "-" {
				config, err = io.ReadAll(cmd.InOrStdin())
			}
			if err != nil {
				return usageError{err}
			}
			findings, advice, err := envoylint.Lint(config)
			if err != nil {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			for _, finding := range advice {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s:%d: advice: %s: %s\n", args[0], finding.Line, finding.Rule, finding.Message)
			}
			err = show(cmd, findings, func(out io.Writer) {
				for _, finding := range findings {
					fmt.Fprintf(out, "%s:%d: %s: %s\n", args[0], finding.Line, finding.Rule, finding.Message)
				}
				fmt.Fprintln(out, count(len(findings), "unsafe setting"))
			})
			return cmp.Or(err, failIf(len(findings) > 0))
		},
	}
	addFormat(cmd)
	return cmd
}
