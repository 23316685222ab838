// Package apitoken recognises API tokens by their hashes.
package apitoken

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/zeebo/blake3"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// prefix begins every token that Pinfold makes. Tokens from elsewhere work without it.
const prefix = "pft_"

// Index finds the tokens of one bundle.
type Index struct {
	data           *bundle.Data
	sha256, blake3 bool
}

// NewIndex notes which hashes are in use, so that no other is computed.
func NewIndex(data *bundle.Data) *Index {
	index := &Index{data: data}
	for hash := range data.TokenHashes {
		index.sha256 = index.sha256 || strings.HasPrefix(hash, "sha256:")
		index.blake3 = index.blake3 || strings.HasPrefix(hash, "blake3:")
	}
	return index
}

// Find returns the name of the APIToken for a secret, or "" if there is none that could be used.
// isToken says whether the secret is an API token at all, even a dead or unknown one.
//
// The lookups need not take constant time: they compare digests, which a caller cannot steer.
func (x *Index) Find(secret string) (name string, isToken bool) {
	matches := 0
	try := func(algorithm string, digest [32]byte) {
		var hash [80]byte
		if found, ok := x.data.TokenHashes[string(hex.AppendEncode(append(hash[:0], algorithm...), digest[:]))]; ok {
			name, matches = found, matches+1
		}
	}
	if x.sha256 {
		try("sha256:", sha256.Sum256([]byte(secret)))
	}
	if x.blake3 {
		try("blake3:", blake3.Sum256([]byte(secret)))
	}
	if matches > 1 {
		// Two objects claim the token, each by its own algorithm.
		return "", true
	}
	return name, matches > 0 || strings.HasPrefix(secret, prefix)
}

// Live returns the token with the given name, unless it is gone or has expired.
func (x *Index) Live(name string, now int64) (bundle.Token, bool) {
	token, exists := x.data.Tokens[name]
	return token, exists && (token.ExpiresAt == 0 || now < token.ExpiresAt)
}

// Principal returns the caller who holds the token with the given name, or nil unless it is Live.
func (x *Index) Principal(name string, now int64) *identity.Principal {
	token, live := x.Live(name, now)
	if !live {
		return nil
	}
	return &identity.Principal{Credential: identity.Token, Subject: token.Owner, Token: name}
}
