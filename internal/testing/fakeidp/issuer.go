package fakeidp

import (
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
)

// Issuer only publishes a key, by discovery, and signs JWTs with it.
type Issuer struct {
	*httptest.Server

	key ed25519.PrivateKey
}

// StartIssuer starts one, which is stopped when the test ends.
func StartIssuer(tb testing.TB) Issuer {
	tb.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		tb.Fatal(err)
	}
	// One answer serves as both the discovery document and the key set.
	server := httptest.NewUnstartedServer(nil)
	server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"issuer": "http://%s", "jwks_uri": "http://%[1]s/keys", "keys": [{"kty": "OKP", "crv": "Ed25519", "kid": "1", "x": %q}]}`,
			server.Listener.Addr(), base64.RawURLEncoding.EncodeToString(public))
	})
	server.Start()
	tb.Cleanup(server.Close)
	return Issuer{server, private}
}

// Sign returns a JWT with just these claims.
func (i Issuer) Sign(claims policytest.Claims) string {
	signed := policytest.Claims{"alg": "EdDSA", "kid": "1"}.Encode() + "." + claims.Encode()
	return signed + "." + base64.RawURLEncoding.EncodeToString(ed25519.Sign(i.key, []byte(signed)))
}
