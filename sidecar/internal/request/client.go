package request

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// ClientAddress returns the rightmost X-Forwarded-For entry outside the trusted ranges. The search starts at the peer, so an
// untrusted peer's header is ignored. If an entry is not an address, the result is the last trusted hop before that entry.
func (r *Request) ClientAddress(trusted []netip.Prefix) netip.Addr {
	client := canonical(r.Peer)
	if !IsTrusted(client, trusted) {
		return client
	}
	entries := strings.Split(strings.Join(slices.Collect(r.Headers.All("x-forwarded-for")), ","), ",")
	for _, entry := range slices.Backward(entries) {
		address, ok := parseForwarded(strings.TrimSpace(entry))
		if !ok {
			break
		}
		client = canonical(address)
		if !IsTrusted(client, trusted) {
			break
		}
	}
	return client
}

// IsTrusted reports whether an address is in one of the trusted proxies' ranges.
func IsTrusted(address netip.Addr, trusted []netip.Prefix) bool {
	return slices.ContainsFunc(trusted, func(prefix netip.Prefix) bool { return prefix.Contains(canonical(address)) })
}

// parseForwarded reads an address, with or without brackets and a port.
func parseForwarded(entry string) (netip.Addr, bool) {
	if withPort, err := netip.ParseAddrPort(entry); err == nil {
		return withPort.Addr(), true
	}
	address, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(entry, "["), "]"))
	return address, err == nil
}

func canonical(address netip.Addr) netip.Addr {
	return address.Unmap().WithZone("")
}

// Origin returns the scheme, host and port that the client used, as a browser writes them: without the scheme's default port. It accepts
// X-Forwarded-Proto, X-Forwarded-Host and X-Forwarded-Port only from a trusted proxy.
func (r *Request) Origin(trusted []netip.Prefix) string {
	isProxied := IsTrusted(r.Peer, trusted)
	host := r.Host
	if isProxied {
		host = r.forwardedHost()
	}
	host = strings.ToLower(host)
	if r.Proxy.TLS || isProxied && r.IsHTTPS() {
		return "https://" + strings.TrimSuffix(host, ":443")
	}
	return "http://" + strings.TrimSuffix(host, ":80")
}

// forwardedHost returns the host and port that the proxies report. A port in the host comes before X-Forwarded-Port.
func (r *Request) forwardedHost() string {
	host := r.firstForwarded("x-forwarded-host")
	if !IsPlainHost(host) {
		host = r.Host
	}
	hasPort := strings.LastIndexByte(host, ':') > strings.LastIndexByte(host, ']')
	port, err := strconv.ParseUint(r.firstForwarded("x-forwarded-port"), 10, 16)
	// Neither default port is added, whatever the scheme: a proxy behind a balancer that ends TLS reports https with its own port 80.
	if hasPort || err != nil || port == 0 || port == 80 || port == 443 {
		return host
	}
	return host + ":" + strconv.FormatUint(port, 10)
}

// firstForwarded returns the first entry of an X-Forwarded header, which is from the proxy that is nearest to the client.
func (r *Request) firstForwarded(name string) string {
	first, _, _ := strings.Cut(r.Headers.First(name), ",")
	return strings.TrimSpace(first)
}
