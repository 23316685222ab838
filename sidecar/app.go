package sidecar

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"strconv"
	"strings"
)

// appClient returns a client that reaches the app as Envoy does, whatever host a URL names. It returns nil if p is nil.
func (p *Proxy) appClient() *http.Client {
	if p == nil {
		return nil
	}
	network := "tcp"
	address := net.JoinHostPort(p.UpstreamHost, strconv.Itoa(int(p.UpstreamPort)))
	if path, isSocket := strings.CutPrefix(p.UpstreamHost, "unix:"); isSocket {
		network = "unix"
		address = path
	}
	transport := &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		},
		TLSClientConfig:   &tls.Config{ServerName: p.UpstreamHost, MinVersion: tls.VersionTLS12},
		DisableKeepAlives: true,
		Protocols:         new(http.Protocols),
	}
	transport.Protocols.SetHTTP1(!p.UpstreamHTTP2)
	transport.Protocols.SetHTTP2(p.UpstreamHTTP2)
	transport.Protocols.SetUnencryptedHTTP2(p.UpstreamHTTP2)
	if p.UpstreamCA != "" {
		transport.TLSClientConfig.RootCAs = x509.NewCertPool()
		transport.TLSClientConfig.RootCAs.AppendCertsFromPEM([]byte(p.UpstreamCA))
	}
	return &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}
