package keyring

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/sha256"
)

// Pairs derives a P-256 key pair from each key of the Ring and the purpose, in the Ring's order.
func (r *Ring) Pairs(purpose string) ([]*ecdsa.PrivateKey, error) {
	pairs := make([]*ecdsa.PrivateKey, len(r.keys))
	for i, key := range r.keys {
		scalar, err := hkdf.Key(sha256.New, key.secret, nil, purpose, 32)
		if err != nil {
			return nil, err
		}
		// About one scalar in four billion is out of the curve's range.
		pairs[i], err = ecdsa.ParseRawPrivateKey(elliptic.P256(), scalar)
		if err != nil {
			return nil, err
		}
	}
	return pairs, nil
}
