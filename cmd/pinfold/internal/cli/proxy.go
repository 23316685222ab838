package cli

import (
	"crypto/x509"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"pinfold.dev/pinfold/internal/envoy"
	"pinfold.dev/pinfold/sidecar"
)

// proxyFlags say where Envoy listens, and how it reaches the app.
type proxyFlags struct{ listen, upstream, upstreamCA string }

func (f *proxyFlags) add(cmd *cobra.Command, listen, upstream string) {
	cmd.Flags().StringVar(&f.listen, "listen", listen, "where clients connect, as HOST:PORT")
	cmd.Flags().StringVar(&f.upstream, "upstream", upstream, "where the app listens, as HOST:PORT, h2c://HOST:PORT, https://HOST[:PORT] or unix:PATH")
	cmd.Flags().StringVar(&f.upstreamCA, "upstream-ca", "", "a PEM file with the authority that verifies an https upstream; by default the system's")
}

func (f *proxyFlags) parse() (*sidecar.Proxy, error) {
	host, port, err := splitAddress(f.listen)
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
		return nil, usagef("--listen %q needs an IP address, as in 127.0.0.1:8080", f.listen)
	}
	proxy := &sidecar.Proxy{Listen: netip.AddrPortFrom(address, port), SystemRoots: envoy.SystemRoots()}
	if err := f.parseUpstream(proxy); err != nil {
		return nil, usagef("--upstream %w", err)
	}
	if proxy.UpstreamPort == port && (proxy.UpstreamHost == host || address.IsUnspecified() && proxy.UpstreamHost == "127.0.0.1") {
		return nil, usagef("--listen and --upstream are the same address: give the app a port of its own")
	}
	return proxy, f.readCA(proxy)
}

func (f *proxyFlags) parseUpstream(proxy *sidecar.Proxy) (err error) {
	if path, isSocket := strings.CutPrefix(f.upstream, "unix:"); isSocket && path != "" {
		path, err = filepath.Abs(path)
		proxy.UpstreamHost = "unix:" + path
		return err
	}
	address := f.upstream
	if parsed, err := url.Parse(address); err == nil && parsed.Scheme == "https" && parsed.Port() == "" && strings.Trim(parsed.Path, "/") == "" {
		address = "https://" + parsed.Host + ":443"
	}
	address, proxy.UpstreamTLS = strings.CutPrefix(address, "https://")
	address, proxy.UpstreamHTTP2 = strings.CutPrefix(address, "h2c://")
	proxy.UpstreamHost, proxy.UpstreamPort, err = splitAddress(address)
	// With TLS, localhost stays a name, because the app's certificate is checked against the name as it is written.
	if proxy.UpstreamHost == "" || proxy.UpstreamHost == "localhost" && !proxy.UpstreamTLS {
		proxy.UpstreamHost = "127.0.0.1"
	}
	return err
}

func (f *proxyFlags) readCA(proxy *sidecar.Proxy) error {
	switch {
	case f.upstreamCA == "" && proxy.UpstreamTLS && proxy.SystemRoots == "":
		return usagef("this machine has no authorities to verify an https upstream: give --upstream-ca")
	case f.upstreamCA == "":
		return nil
	case !proxy.UpstreamTLS:
		return usagef("--upstream-ca needs an --upstream that begins with https://")
	}
	ca, err := os.ReadFile(f.upstreamCA)
	if err != nil {
		return usagef("--upstream-ca: %w", err)
	}
	if !x509.NewCertPool().AppendCertsFromPEM(ca) {
		return usagef("--upstream-ca %s holds no certificate in PEM", f.upstreamCA)
	}
	proxy.UpstreamCA = string(ca)
	return nil
}

func splitAddress(address string) (string, uint16, error) {
	host, digits, err := net.SplitHostPort(strings.TrimSuffix(strings.TrimPrefix(address, "http://"), "/"))
	port, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil || port == 0 {
		return "", 0, fmt.Errorf("%q is not an address: write HOST:PORT, as in 127.0.0.1:8080", address)
	}
	return host, uint16(port), nil
}
