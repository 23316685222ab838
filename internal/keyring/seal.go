package keyring

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
)

// Seal encrypts with AES-GCM, under a key derived from the Ring's first key and the purpose. The result is unpadded base64url.
func (r *Ring) Seal(purpose string, plain []byte) string {
	return base64.RawURLEncoding.EncodeToString(aead(r.keys[0].secret, purpose).Seal(nil, nil, plain, nil)) //nolint:gosec // This AEAD draws its own nonce.
}

// Open decrypts a value that was sealed for the same purpose with any key of the Ring.
func (r *Ring) Open(purpose, sealed string) (plain []byte, opened bool) {
	encrypted, err := base64.RawURLEncoding.Strict().DecodeString(sealed)
	if err != nil {
		return nil, false
	}
	for _, key := range r.keys {
		if plain, err := aead(key.secret, purpose).Open(nil, nil, encrypted, nil); err == nil {
			return plain, true
		}
	}
	return nil, false
}

func aead(key []byte, purpose string) cipher.AEAD {
	// None of these calls can fail for a key of 32 bytes.
	derived, _ := hkdf.Key(sha256.New, key, nil, purpose, 32)
	block, _ := aes.NewCipher(derived)
	gcm, _ := cipher.NewGCMWithRandomNonce(block)
	return gcm
}
