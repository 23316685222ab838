package xds

import (
	"net/netip"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	tlsv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/transport_sockets/tls/v3"
	"github.com/envoyproxy/go-control-plane/pkg/wellknown"
	"google.golang.org/protobuf/proto"
)

var tlsVersions = &tlsv3.TlsParameters{TlsMinimumProtocolVersion: tlsv3.TlsParameters_TLSv1_2, TlsMaximumProtocolVersion: tlsv3.TlsParameters_TLSv1_3}

// clientSocket returns a TLS socket that offers protocols by ALPN. It trusts the PEM in ca or, if ca is empty, the file systemRoots.
func clientSocket(host, ca, systemRoots string, protocols ...string) *corev3.TransportSocket {
	roots := &corev3.DataSource{Specifier: &corev3.DataSource_Filename{Filename: systemRoots}}
	if ca != "" {
		roots = inlineBytes([]byte(ca))
	}
	// Without a name to match, Envoy would accept any certificate that the authority has signed.
	name := &tlsv3.SubjectAltNameMatcher{SanType: tlsv3.SubjectAltNameMatcher_DNS, Matcher: exactly(host)}
	sni := host
	if address, err := netip.ParseAddr(host); err == nil {
		name.SanType = tlsv3.SubjectAltNameMatcher_IP_ADDRESS
		name.Matcher = exactly(address.String())
		sni = ""
	}
	return tlsSocket(&tlsv3.UpstreamTlsContext{Sni: sni, CommonTlsContext: &tlsv3.CommonTlsContext{
		TlsParams:     tlsVersions,
		AlpnProtocols: protocols,
		ValidationContextType: &tlsv3.CommonTlsContext_ValidationContext{ValidationContext: &tlsv3.CertificateValidationContext{
			TrustedCa: roots, MatchTypedSubjectAltNames: []*tlsv3.SubjectAltNameMatcher{name},
		}},
	}})
}

// serverSocket returns the listener's TLS socket. It gets its certificate by SDS, so that a renewal does not drain the listener.
func serverSocket() *corev3.TransportSocket {
	return tlsSocket(&tlsv3.DownstreamTlsContext{CommonTlsContext: &tlsv3.CommonTlsContext{
		TlsParams:                      tlsVersions,
		AlpnProtocols:                  []string{"h2", "http/1.1"},
		TlsCertificateSdsSecretConfigs: []*tlsv3.SdsSecretConfig{{Name: resourceName, SdsConfig: fromSidecar()}},
	}})
}

func certificate(chain, key []byte) *tlsv3.Secret {
	return &tlsv3.Secret{Name: resourceName, Type: &tlsv3.Secret_TlsCertificate{
		TlsCertificate: &tlsv3.TlsCertificate{CertificateChain: inlineBytes(chain), PrivateKey: inlineBytes(key)},
	}}
}

func tlsSocket(context proto.Message) *corev3.TransportSocket {
	return &corev3.TransportSocket{Name: wellknown.TransportSocketTLS, ConfigType: &corev3.TransportSocket_TypedConfig{TypedConfig: packed(context)}}
}

func inlineBytes(content []byte) *corev3.DataSource {
	return &corev3.DataSource{Specifier: &corev3.DataSource_InlineBytes{InlineBytes: content}}
}
