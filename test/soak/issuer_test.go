package soak_test

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// issuer signs users in, and serves its key at an address that it keeps across restarts.
type issuer struct {
	address string
	key     ed25519.PrivateKey
	server  *http.Server
}

func newIssuer(tb testing.TB) *issuer {
	tb.Helper()
	_, key, err := ed25519.GenerateKey(nil)
	e2e.Must(tb, err)
	return &issuer{address: e2e.FreeAddress(tb), key: key}
}

func (i *issuer) start() error {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", i.address)
	if err != nil {
		return err
	}
	i.server = &http.Server{ReadHeaderTimeout: e2e.Patience, Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"keys": [{"kty": "OKP", "crv": "Ed25519", "x": %q}]}`, base64.RawURLEncoding.EncodeToString(i.key[ed25519.SeedSize:]))
	})}
	go i.server.Serve(listener) //nolint:errcheck // It ends with stop.
	return nil
}

func (i *issuer) stop() error {
	return i.server.Close()
}

// signIn returns the Authorization header of a user, which outlasts any run.
func (i *issuer) signIn(user string) string {
	now := time.Now().Unix()
	return i.sign(policytest.User(user, now).With(policytest.Claims{"exp": now + 24*3600}))
}

func (i *issuer) sign(claims policytest.Claims) string {
	text := policytest.Claims{"alg": "EdDSA"}.Encode() + "." + claims.Encode()
	return e2e.Bearer(text + "." + base64.RawURLEncoding.EncodeToString(ed25519.Sign(i.key, []byte(text))))
}
