package cli

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/cmd/pinfold/internal/standalone"
	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/sidecar"
)

func runCommand() *cobra.Command {
	var flags policyFlags
	var options standalone.Options
	var listen, upstream string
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
			if listen != "" || options.AuthzListen == "" {
				options.Proxy, err = parseProxy(listen, upstream)
				if err != nil {
					return err
				}
				options.EnvoyPath, err = envoy.Find(options.EnvoyPath)
				if err != nil {
					return err
				}
			}
			options.Paths = flags.paths
			options.Gate = flags.gate
			options.StateDir = flags.stateDir
			options.Audit = cmd.OutOrStdout()
			options.EnvoyLog = cmd.ErrOrStderr()
			options.Log = newLogger(cmd.ErrOrStderr())
			return standalone.Run(cmd.Context(), options)
		},
	}
	flags.addPaths(cmd)
	flags.addGate(cmd)
	cmd.Flags().StringVar(&listen, "listen", "", "where clients connect, as HOST:PORT")
	cmd.Flags().StringVar(&upstream, "upstream", "", "where the app listens, as HOST:PORT")
	cmd.Flags().Lookup("state").Usage = "the directory for sign-outs, generated keys and what people make; keep it across restarts"
	cmd.Flags().StringVar(&options.AuthzListen, "authz-listen", "",
		"serve ext_authz for a proxy of your own, at HOST:PORT or unix:PATH; --listen and --upstream may then be left out")
	cmd.Flags().StringVar(&options.AdminListen, "admin-listen", "", "serve /readyz, /healthz and /metrics at HOST:PORT")
	cmd.Flags().StringVar(&options.EnvoyPath, "envoy", "", "the Envoy program; by default the one beside pinfold, then the one on PATH")
	require(cmd, "state")
	cmd.MarkFlagsRequiredTogether("listen", "upstream")
	return cmd
}

func parseProxy(listen, upstream string) (*sidecar.Proxy, error) {
	host, port, err := splitAddress(listen)
	if err != nil {
		return nil, usagef("--listen %w", err)
	}
	switch host {
	case "":
		host = "0.0.0.0"
	case "localhost":
		host = "127.0.0.1"
	}
	address, err := netip.ParseAddr(host)
	if err != nil {
		return nil, usagef("--listen %q needs an IP address, as in 127.0.0.1:8080", listen)
	}
	proxy := &sidecar.Proxy{Listen: netip.AddrPortFrom(address, port), SystemRoots: envoy.SystemRoots()}
	proxy.UpstreamHost, proxy.UpstreamPort, err = splitAddress(upstream)
	if err != nil {
		return nil, usagef("--upstream %w", err)
	}
	if proxy.UpstreamHost == "" || proxy.UpstreamHost == "localhost" {
		proxy.UpstreamHost = "127.0.0.1"
	}
	if proxy.UpstreamPort == port && (proxy.UpstreamHost == host || address.IsUnspecified() && proxy.UpstreamHost == "127.0.0.1") {
		return nil, usagef("--listen and --upstream are the same address: give the app a port of its own")
	}
	return proxy, nil
}

func splitAddress(address string) (string, uint16, error) {
	host, digits, err := net.SplitHostPort(strings.TrimSuffix(strings.TrimPrefix(address, "http://"), "/"))
	port, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil || port == 0 {
		return "", 0, fmt.Errorf("%q is not a plain HTTP address: write HOST:PORT, as in 127.0.0.1:8080", address)
	}
	return host, uint16(port), nil
}
