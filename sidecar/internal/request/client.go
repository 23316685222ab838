package request

import (
	"net/netip"
	"slices"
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

// Origin returns the scheme and host that the client used. It accepts X-Forwarded-Proto and X-Forwarded-Host only from a trusted proxy.
func (r *Request) Origin(trusted []netip.Prefix) string {
	scheme := "http"
	host := r.Host
	if r.Proxy.TLS {
		scheme = "https"
	}
	if IsTrusted(r.Peer, trusted) {
		if r.IsHTTPS() {
			scheme = "https"
		}
		forwarded, _, _ := strings.Cut(r.Headers.First("x-forwarded-host"), ",")
		if name := strings.TrimSpace(forwarded); IsPlainHost(name) {
			host = name
		}
	}
	return scheme + "://" + strings.ToLower(host)
}
