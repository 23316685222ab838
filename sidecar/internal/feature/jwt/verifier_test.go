package jwt

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const now = 1893456000

type claims = policytest.Claims

var (
	lena   = policytest.User("lena", now)
	encode = base64.RawURLEncoding.EncodeToString
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// signer is a private key that signs with the standard library alone.
type signer struct {
	id, algorithm string
	// public holds the members of its JWK.
	public string
	sign   func(text []byte) []byte
}

func digest(text []byte) []byte {
	sum := sha256.Sum256(text)
	return sum[:]
}

func rsaSigner(key *rsa.PrivateKey, algorithm string) signer {
	var options crypto.SignerOpts = crypto.SHA256
	if algorithm == "PS256" {
		options = &rsa.PSSOptions{Hash: crypto.SHA256, SaltLength: rsa.PSSSaltLengthEqualsHash}
	}
	return signer{"rsa", algorithm, fmt.Sprintf(`"kty":"RSA","e":"AQAB","n":%q`, encode(key.N.Bytes())), func(text []byte) []byte {
		return must(key.Sign(rand.Reader, digest(text), options))
	}}
}

func ecSigner() signer {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	point := must(key.PublicKey.Bytes())
	return signer{"ec", "ES256", fmt.Sprintf(`"kty":"EC","crv":"P-256","x":%q,"y":%q`, encode(point[1:33]), encode(point[33:])), func(text []byte) []byte {
		r, s, err := ecdsa.Sign(rand.Reader, key, digest(text))
		return append(must(r, err).FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...)
	}}
}

func edSigner(id string) signer {
	key := ed25519.NewKeyFromSeed(digest([]byte(id)))
	return signer{id, "EdDSA", fmt.Sprintf(`"kty":"OKP","crv":"Ed25519","x":%q`, encode(key[32:])), func(text []byte) []byte {
		return ed25519.Sign(key, text)
	}}
}

// jwt signs c, under the signer's own header with changes made.
func (s signer) jwt(c, changes claims) string {
	text := claims{"alg": s.algorithm, "kid": s.id}.With(changes).Encode() + "." + c.Encode()
	return text + "." + encode(s.sign([]byte(text)))
}

func keySet(signers ...signer) string {
	var keys []string
	for _, s := range signers {
		keys = append(keys, fmt.Sprintf(`{"kid":%q,%s}`, s.id, s.public))
	}
	return `{"keys":[` + strings.Join(keys, ",") + `]}`
}

func libraryIssuer() bundle.Issuer {
	return bundle.Issuer{
		Issuer: policytest.Issuer, Audiences: []string{policytest.Audience},
		Claims: bundle.Claims{Subject: "sub", Email: "email", Groups: "groups", Roles: "roles", Workspace: "workspace", IssuedAt: "iat"},
	}
}

func newKeySets(t *testing.T) *KeySets {
	t.Helper()
	sets := NewKeySets(slog.New(slog.DiscardHandler))
	t.Cleanup(func() { e2e.Must(t, sets.Close()) })
	return sets
}

func TestSignatures(t *testing.T) {
	rsaKey := must(rsa.GenerateKey(rand.Reader, 2048))
	rs := rsaSigner(rsaKey, "RS256")
	ec := ecSigner()
	ed := edSigner("ed")
	spec := libraryIssuer()
	spec.JWKS = keySet(rs, ec, ed)
	verifier := NewVerifier(&bundle.Gate{Issuers: []bundle.Issuer{spec}}, nil, newKeySets(t), newCache(), 0)
	unsigned := func(algorithm string) string {
		return claims{"alg": algorithm, "kid": "rsa"}.Encode() + "." + lena.Encode()
	}
	stranger := edSigner("stranger")

	for want, examples := range map[bool]map[string]string{
		true: {
			"RS256": rs.jwt(lena, nil), "PS256": rsaSigner(rsaKey, "PS256").jwt(lena, nil), "ES256": ec.jwt(lena, nil),
			"EdDSA": ed.jwt(lena, nil), "Ed25519": ed.jwt(lena, claims{"alg": "Ed25519"}),
			"no kid": ec.jwt(lena, claims{"kid": nil}), "padded": ec.jwt(lena, nil) + "==",
		},
		false: {
			"none":                     unsigned("none") + ".",
			"no signature":             unsigned("RS256") + ".",
			"HMAC with the public key": policytest.Signed(string(must(x509.MarshalPKIXPublicKey(&rsaKey.PublicKey))), unsigned("HS256")),
			"HMAC with the modulus":    policytest.Signed(string(rsaKey.N.Bytes()), unsigned("HS256")),
			"another key's algorithm":  ec.jwt(lena, claims{"alg": "RS256"}),
			"another key's kid":        ec.jwt(lena, claims{"kid": "rsa"}),
			"a stranger's key":         stranger.jwt(lena, claims{"kid": "ed"}),
			"changed claims":           strings.Replace(rs.jwt(lena, nil), lena.Encode(), policytest.User("omar", now).Encode(), 1),
			"a critical extension":     ed.jwt(lena, claims{"crit": []string{"b64"}}),
			"another issuer":           ed.jwt(lena.With(claims{"iss": "https://other.test"}), nil),
			"too long":                 ed.jwt(lena.With(claims{"x": strings.Repeat("x", MaxTokenBytes)}), nil),
			"not a JWT":                "a.b.c",
		},
	} {
		for name, text := range examples {
			if _, err := verifier.Verify(t.Context(), text, now); (err == nil) != want {
				t.Errorf("%s: got %v", name, err)
			}
		}
	}
}
