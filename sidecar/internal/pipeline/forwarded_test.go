package pipeline_test

import (
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestTheOriginThatATrustedProxyReportsIsTheSitesOwn(t *testing.T) {
	const proxy, foreign = "192.0.2.1", "403 ORIGIN_NOT_ALLOWED"
	g := NewGate(t, policytest.Library)
	write := func(peer string, headers ...string) string {
		return g.From(peer, "POST /loans/1", append(headers, JWTCookie("lena"), "origin: http://library.test:8080", "x-forwarded-port: 8080")...)
	}
	Equal(t, "from a trusted proxy", write(proxy), Allowed)
	Equal(t, "from another peer", write("198.51.100.1"), foreign)
	Equal(t, "against the browser's word", write(proxy, "sec-fetch-site: same-site"), foreign)
}
