package assertion

import (
	"crypto/ecdsa"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"sync/atomic"

	"github.com/go-json-experiment/json"
	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwk"
	"github.com/lestrrat-go/jwx/v3/jws/jwsbb"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
)

// purpose is part of the stored format: with another, the same Secret would give other key pairs.
const purpose = "pinfold assertion"

// signer signs one Gate's assertions. It is safe for concurrent use.
type signer struct {
	id        uint32
	algorithm string
	// key is an *ecdsa.PrivateKey or a shared []byte.
	key any
	// header is the first part of every JWT, already encoded.
	header string
	// published is the JSON of the public key set. It is nil for a shared key.
	published []byte
}

var signerIDs atomic.Uint32

func newSigner(spec *bundle.Assertion, secrets bundle.Secrets) (*signer, error) {
	if spec.Secret == "" {
		return newPairSigner(secrets[bundle.GeneratedAssertionKey])
	}
	secret, err := keyring.SharedKey(secrets[spec.Secret])
	if err != nil {
		return nil, err
	}
	return signerWith(jwa.HS256(), secret, ""), nil
}

// newPairSigner signs with the first key of a Secret entry, and publishes the public halves of them all.
func newPairSigner(entry []byte) (*signer, error) {
	ring, err := keyring.Parse(entry)
	if err != nil {
		return nil, err
	}
	pairs, err := ring.Pairs(purpose)
	if err != nil {
		return nil, err
	}
	var set struct {
		Keys []jwk.Key `json:"keys"`
	}
	for _, pair := range pairs {
		key, err := describe(&pair.PublicKey)
		if err != nil {
			return nil, err
		}
		set.Keys = append(set.Keys, key)
	}
	published, err := json.Marshal(set)
	if err != nil {
		return nil, err
	}
	keyID, _ := set.Keys[0].KeyID()
	s := signerWith(jwa.ES256(), pairs[0], keyID)
	s.published = published
	return s, nil
}

// describe returns a public key as a JWK. Its ID is its thumbprint, and so is the same at every pod.
func describe(public *ecdsa.PublicKey) (jwk.Key, error) {
	key, err := jwk.Import(public)
	if err != nil {
		return nil, err
	}
	return key, errors.Join(jwk.AssignKeyID(key), key.Set(jwk.AlgorithmKey, jwa.ES256()), key.Set(jwk.KeyUsageKey, jwk.ForSignature))
}

// signerWith returns a signer whose JWTs name keyID, unless that is empty. An ID is base64url, and so needs no escaping.
func signerWith(algorithm jwa.SignatureAlgorithm, key any, keyID string) *signer {
	header := `{"alg":"` + algorithm.String() + `","typ":"JWT"`
	if keyID != "" {
		header += `,"kid":"` + keyID + `"`
	}
	return &signer{id: signerIDs.Add(1), algorithm: algorithm.String(), key: key, header: base64.RawURLEncoding.EncodeToString([]byte(header + "}"))}
}

func (s *signer) sign(p *payload) (string, error) {
	encoded, err := json.Marshal(p, json.Deterministic(true))
	if err != nil {
		return "", err
	}
	signed := base64.RawURLEncoding.AppendEncode([]byte(s.header+"."), encoded)
	signature, err := jwsbb.Sign(s.key, s.algorithm, signed, rand.Reader)
	if err != nil {
		return "", err
	}
	return string(base64.RawURLEncoding.AppendEncode(append(signed, '.'), signature)), nil
}
