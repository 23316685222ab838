package envoy

import "os"

// ImageRoots is the file of trusted CA certificates in Envoy's official images.
const ImageRoots = "/etc/ssl/certs/ca-certificates.crt"

// SystemRoots returns the path of this machine's file of trusted CA certificates, or "" if there is none.
func SystemRoots() string {
	for _, path := range []string{os.Getenv("SSL_CERT_FILE"), ImageRoots, "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"} {
		if _, err := os.Stat(path); err == nil { //nolint:gosec // The variable is the administrator's.
			return path
		}
	}
	return ""
}
