package envoy

import "os"

// ImageRoots is where Envoy's own images keep the authorities that the system trusts.
const ImageRoots = "/etc/ssl/certs/ca-certificates.crt"

// SystemRoots returns this machine's file of trusted authorities, or "" if it has none.
func SystemRoots() string {
	for _, path := range []string{os.Getenv("SSL_CERT_FILE"), ImageRoots, "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"} {
		if _, err := os.Stat(path); err == nil { //nolint:gosec // The variable is the administrator's.
			return path
		}
	}
	return ""
}
