package assertion

import (
	"crypto/ecdsa"
	"errors"
	"sync/atomic"

	"github.com/go-json-experiment/json"
	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwk"
	"github.com/lestrrat-go/jwx/v3/jws"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/policy/bundle"
)

// purpose is part of the stored format: with another, the same Secret would give other key pairs.
const purpose = "pinfold assertion"

// signer signs one Gate's assertions. It is safe for concurrent use.
type signer struct {
	id        uint32
	algorithm jwa.SignatureAlgorithm
	// key is an *ecdsa.PrivateKey or a shared []byte.
	key any
	// keyID and published, the JSON of the public key set, are empty for a shared key.
	keyID     string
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
	return &signer{id: signerIDs.Add(1), algorithm: jwa.HS256(), key: secret}, nil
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
	return &signer{id: signerIDs.Add(1), algorithm: jwa.ES256(), key: pairs[0], keyID: keyID, published: published}, nil
}

// describe returns a public key as a JWK. Its ID is its thumbprint, and so is the same at every pod.
func describe(public *ecdsa.PublicKey) (jwk.Key, error) {
	key, err := jwk.Import(public)
	if err != nil {
		return nil, err
	}
	return key, errors.Join(jwk.AssignKeyID(key), key.Set(jwk.AlgorithmKey, jwa.ES256()), key.Set(jwk.KeyUsageKey, jwk.ForSignature))
}

func (s *signer) sign(p *payload) (string, error) {
	encoded, err := json.Marshal(p, json.Deterministic(true))
	header := jws.NewHeaders()
	err = errors.Join(err, header.Set(jws.TypeKey, "JWT"))
	if s.keyID != "" {
		err = errors.Join(err, header.Set(jws.KeyIDKey, s.keyID))
	}
	if err != nil {
		return "", err
	}
	signed, err := jws.Sign(encoded, jws.WithKey(s.algorithm, s.key, jws.WithProtectedHeaders(header)))
	return string(signed), err
}
