// Package keyring reads keys from Secret entries, and signs and verifies with HMAC-SHA256.
package keyring

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"slices"
	"sync"
	"unicode/utf8"
)

// MinKeyBytes is the minimum length of a signing key.
const MinKeyBytes = 32

// MaxKeys limits the keys in a Ring, because a forged signature is checked against every key.
const MaxKeys = 16

var byteOrderMark = []byte("\uFEFF")

// Ring is a list of keys. The first key signs, and every key verifies.
type Ring struct {
	keys []*key
}

type key struct {
	secret []byte
	// macs holds HMAC states for reuse, because creating a state costs more than signing a short text.
	macs sync.Pool
}

func newKey(secret []byte) *key {
	return &key{secret: secret, macs: sync.Pool{New: func() any { return hmac.New(sha256.New, secret) }}}
}

func (k *key) sign(text string) []byte {
	mac := k.macs.Get().(hash.Hash)
	defer k.macs.Put(mac)
	mac.Reset()
	mac.Write([]byte(text))
	return base64.RawURLEncoding.AppendEncode(nil, mac.Sum(nil))
}

// Parse reads a Secret entry with one key on each line. It ignores blank lines and line endings. No error contains key material.
func Parse(entry []byte) (*Ring, error) {
	var ring Ring
	for i, line := range bytes.Split(bytes.TrimPrefix(entry, byteOrderMark), []byte("\n")) {
		secret := bytes.TrimSuffix(line, []byte("\r"))
		switch {
		case len(bytes.TrimSpace(secret)) == 0:
		case len(secret) < MinKeyBytes:
			return nil, fmt.Errorf("has a key of fewer than %d bytes on line %d: make one with `openssl rand -hex 32`", MinKeyBytes, i+1)
		default:
			ring.keys = append(ring.keys, newKey(secret))
		}
	}
	if len(ring.keys) == 0 || len(ring.keys) > MaxKeys {
		return nil, fmt.Errorf("must hold 1 to %d keys, one a line", MaxKeys)
	}
	return &ring, nil
}

// Generate returns the content of a Secret entry that holds one new random key.
func Generate() []byte {
	return []byte(rand.Text() + rand.Text() + "\n")
}

// Sign returns the first key's signature of text, in unpadded base64url.
func (r *Ring) Sign(text string) string {
	return string(r.keys[0].sign(text))
}

// Verify reports whether any key of the Ring made this signature of text. It compares in constant time.
func (r *Ring) Verify(text, signature string) bool {
	return r.find(text, signature) >= 0
}

// Signer returns a Ring with only the key that made this signature of text, or nil if no key did.
func (r *Ring) Signer(text, signature string) *Ring {
	if i := r.find(text, signature); i >= 0 {
		return &Ring{keys: r.keys[i : i+1]}
	}
	return nil
}

func (r *Ring) find(text, signature string) int {
	return slices.IndexFunc(r.keys, func(k *key) bool { return hmac.Equal(k.sign(text), []byte(signature)) })
}

// Value reads a Secret entry that holds one secret. From text, it strips the line ending that echo adds and any byte-order mark.
func Value(entry []byte) ([]byte, error) {
	if utf8.Valid(entry) {
		entry = bytes.TrimRight(bytes.TrimPrefix(entry, byteOrderMark), "\r\n")
	}
	if len(entry) == 0 {
		return nil, errors.New("is empty: put the secret in it")
	}
	return entry, nil
}

// SharedKey reads a Secret entry that holds one HMAC key.
func SharedKey(entry []byte) ([]byte, error) {
	key, err := Value(entry)
	if err == nil && len(key) < MinKeyBytes {
		return nil, fmt.Errorf("has fewer than %d bytes: make a key with `openssl rand -hex 32`", MinKeyBytes)
	}
	return key, err
}
