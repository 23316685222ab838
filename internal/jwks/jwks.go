// Package jwks reads JSON Web Key Sets, and says where they may be fetched from.
package jwks

import (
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
	// Algorithms are those that the key may be used with. They follow from the key, never from a JWT.
	Algorithms []string
	// Material is an *rsa.PublicKey, an *ecdsa.PublicKey, an ed25519.PublicKey or a shared []byte.
	Material any
}

// Shared returns the Key for an HMAC secret.
func Shared(secret []byte) Key {
	return Key{Algorithms: []string{"HS256", "HS384", "HS512"}, Material: secret}
}

type fields struct {
	ID         string   `json:"kid"`
	Use        string   `json:"use"`
	Operations []string `json:"key_ops"`
	Algorithm  string   `json:"alg"`
	Private    string   `json:"d"`
	Symmetric  string   `json:"k"`
}

// Parse returns the signature keys of a set, passing over encryption keys and kinds that it does
// not know. A set that holds secret material is an error. No error quotes the set.
func Parse(text []byte) ([]Key, error) {
	var set struct {
		Keys []jsontext.Value `json:"keys"`
	}
	if json.Unmarshal(text, &set) != nil {
		return nil, errors.New(`is not a key set: write JSON of the form {"keys": [...]}`)
	}
	var keys []Key
	for _, raw := range set.Keys {
		var f fields
		err := json.Unmarshal(raw, &f)
		if err != nil || f.Private != "" || f.Symmetric != "" {
			return nil, errors.New("has a private, shared or malformed key: list public keys only")
		}
		if key, ok := signatureKey(raw, f); ok {
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("has no signature key: list an RSA key of 2048 bits or more, an EC key or an Ed25519 key")
	}
	return keys, nil
}

func signatureKey(raw []byte, f fields) (Key, bool) {
	key := Key{ID: f.ID}
	if f.Use != "" && f.Use != "sig" || len(f.Operations) > 0 && !slices.Contains(f.Operations, "verify") {
		return key, false
	}
	if jwk.ParseRawKey(raw, &key.Material) != nil {
		return key, false
	}
	key.Algorithms = algorithms(key.Material)
	if f.Algorithm != "" {
		key.Algorithms = slices.DeleteFunc(key.Algorithms, func(name string) bool { return name != f.Algorithm })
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

// CheckURL fails unless keys may come from rawURL: over HTTPS, or plain HTTP on loopback and to a
// Service inside the cluster.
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
