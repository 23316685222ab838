// Package jwks reads JSON Web Key Sets, and says where they may be fetched from.
package jwks

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/lestrrat-go/jwx/v3/jwk"
)

const minRSABits = 2048

// Key verifies JWT signatures.
type Key struct {
	// ID is the key's kid, which may be empty.
	ID string
	// Algorithms lists the algorithms that the key may be used with. The key determines them, and a JWT never does.
	Algorithms []string
	// Material is an *rsa.PublicKey, an *ecdsa.PublicKey, an ed25519.PublicKey or a shared []byte.
	Material any
}

// Shared returns the Key for an HMAC secret.
func Shared(secret []byte) Key {
	return Key{Algorithms: []string{"HS256", "HS384", "HS512"}, Material: secret}
}

// member is one key of a set. A null field is read as absent.
type member struct {
	public

	ID         string   `json:"kid"`
	Use        string   `json:"use"`
	Operations []string `json:"key_ops"`
	Algorithm  string   `json:"alg"`
}

// public holds only the fields that make up a public key, so that a malformed unrelated field cannot make the key unreadable.
type public struct {
	Type  string `json:"kty"`
	N     string `json:"n,omitzero"`
	E     string `json:"e,omitzero"`
	Curve string `json:"crv,omitzero"`
	X     string `json:"x,omitzero"`
	Y     string `json:"y,omitzero"`
}

// Decode parses a provider's JSON document leniently. It skips a byte-order mark, and allows duplicate names and invalid UTF-8, so that a
// fault in one part affects only the code that reads that part.
func Decode(document []byte, into any) error {
	document = bytes.TrimPrefix(document, []byte("\uFEFF"))
	return json.Unmarshal(document, into, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
}

// ParsePublished returns the signature keys of an issuer's published key set, which may have none. It skips keys that are unreadable or
// unusable, and keys whose secret part was published. No error quotes the set.
func ParsePublished(text []byte) ([]Key, error) {
	keys, _, err := parse(text)
	return keys, err
}

// Parse is like ParsePublished, for a key set in a policy. Such a set must have a signature key, and no private or shared key.
func Parse(text []byte) ([]Key, error) {
	keys, hasSecret, err := parse(text)
	switch {
	case err != nil:
		return nil, err
	case hasSecret:
		return nil, errors.New("has a private or shared key: list public keys only")
	case len(keys) == 0:
		return nil, errors.New("has no signature key: list an RSA key of 2048 bits or more, an EC key or an Ed25519 key")
	}
	return keys, nil
}

func parse(text []byte) (keys []Key, hasSecret bool, err error) {
	var set struct {
		Keys []jsontext.Value `json:"keys"`
	}
	if err := Decode(text, &set); err != nil || set.Keys == nil {
		return nil, false, errors.New(`is not a key set: write JSON of the form {"keys": [...]}`)
	}
	for _, raw := range set.Keys {
		if holdsSecret(raw) {
			hasSecret = true
			continue
		}
		if key, ok := signatureKey(raw); ok {
			keys = append(keys, key)
		}
	}
	return keys, hasSecret, nil
}

func holdsSecret(raw []byte) bool {
	var secrets struct {
		Private string `json:"d"`
		Shared  string `json:"k"`
	}
	// If d or k is repeated or is not a string, the key is assumed to hold a secret.
	err := json.Unmarshal(raw, &secrets, jsontext.AllowInvalidUTF8(true))
	return secrets.Private != "" || secrets.Shared != "" || err != nil && jsontext.Value(raw).Kind() == '{'
}

func signatureKey(raw []byte) (Key, bool) {
	var m member
	if err := Decode(raw, &m); err != nil || m.Use != "" && m.Use != "sig" || len(m.Operations) > 0 && !slices.Contains(m.Operations, "verify") {
		return Key{}, false
	}
	key := Key{ID: m.ID}
	bare, err := json.Marshal(m.public)
	if err == nil {
		err = jwk.ParseRawKey(bare, &key.Material)
	}
	if err != nil {
		return Key{}, false
	}
	key.Algorithms = algorithms(key.Material)
	if m.Algorithm != "" {
		key.Algorithms = slices.DeleteFunc(key.Algorithms, func(name string) bool { return name != m.Algorithm })
	}
	return key, len(key.Algorithms) > 0
}

func algorithms(material any) []string {
	switch key := material.(type) {
	case *rsa.PublicKey:
		if key.N.BitLen() >= minRSABits {
			return []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
		}
	case *ecdsa.PublicKey:
		return map[string][]string{"P-256": {"ES256"}, "P-384": {"ES384"}, "P-521": {"ES512"}}[key.Params().Name]
	case ed25519.PublicKey:
		return []string{"EdDSA", "Ed25519"}
	}
	return nil
}

// CheckURL fails unless keys may be fetched from rawURL. It allows HTTPS, and plain HTTP to loopback or to a Service in the cluster.
func CheckURL(rawURL string) error {
	u, err := url.Parse(rawURL)
	switch {
	case err != nil || u.Hostname() == "":
		return errors.New("is not a URL: write one that begins with https://")
	case u.User != nil:
		return errors.New("has a user name or password: remove it")
	case u.Scheme == "https", u.Scheme == "http" && isLocal(strings.ToLower(u.Hostname())):
		return nil
	}
	return errors.New("must begin with https://; plain HTTP is for loopback and for NAME.NAMESPACE.svc")
}

func isLocal(host string) bool {
	if address, err := netip.ParseAddr(host); err == nil {
		return address.IsLoopback()
	}
	host = strings.TrimSuffix(host, ".")
	return host == "localhost" || strings.HasSuffix(host, ".svc") || strings.HasSuffix(host, ".svc.cluster.local")
}
