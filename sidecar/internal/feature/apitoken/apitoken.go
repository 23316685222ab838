// Package apitoken recognizes API tokens by their hashes.
package apitoken

import (
	"context"
	"encoding/hex"
	"strings"
	"sync/atomic"

	"github.com/zeebo/blake3"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/authz"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// prefix begins every API token that Pinfold generates. Tokens that were generated elsewhere need not have it.
const prefix = "pft_"

// New returns the feature that authenticates API tokens. List it before the JWT feature, which treats every bearer token as a JWT.
func New() feature.Feature {
	h := &hashes{}
	return feature.Feature{
		Bearer: h.authenticate, Authenticators: []feature.Authenticator{h.fromBasic}, Present: askForBasic,
		Secrets: feature.Secrets{Token: h.isToken}, Pass: h.pass, Activate: h.activate,
	}
}

// hashes records which hash algorithms the bundles' API tokens have used so far, so that requests compute only those hashes.
type hashes struct {
	sha256, blake3 atomic.Bool
}

func (h *hashes) activate(data *bundle.Data) {
	for hash := range data.TokenHashes {
		used := &h.sha256
		if strings.HasPrefix(hash, "blake3:") {
			used = &h.blake3
		}
		if !used.Load() {
			used.Store(true)
		}
	}
}

func (h *hashes) authenticate(_ context.Context, c *feature.Call, secret string) feature.Credential {
	name, isToken := h.find(c.Policy.Data, secret)
	if !isToken {
		return feature.Credential{}
	}
	token, live := authz.LiveToken(c.Policy.Data, name, c.Time)
	if !live {
		return feature.Credential{Refusal: authz.RefusedToken}
	}
	return feature.Credential{Principal: &identity.Principal{Credential: identity.Token, Subject: token.Owner, Token: name, TokenHash: token.Hash}}
}

func (h *hashes) isToken(c *feature.Call, word string) bool {
	_, isToken := h.find(c.Policy.Data, word)
	return isToken
}

// find returns the name of the APIToken with the given secret, or "" if none or several match. isToken reports whether the secret is an API token
// at all, even one that has ended or is unknown. The secret is first tried as it was sent, because an imported hash may cover a line break.
func (h *hashes) find(data *bundle.Data, secret string) (name string, isToken bool) {
	name, isToken = h.findExact(data, secret)
	trimmed := request.TrimPasted(secret)
	if name != "" || trimmed == secret {
		return name, isToken
	}
	return h.findExact(data, trimmed)
}

// findExact is like find, but trims nothing. Its lookups need not take constant time: they compare digests, so their timing reveals no secret.
func (h *hashes) findExact(data *bundle.Data, secret string) (name string, isToken bool) {
	matches := 0
	try := func(algorithm string, digest [32]byte) {
		var hash [80]byte
		if found, ok := data.TokenHashes[string(hex.AppendEncode(append(hash[:0], algorithm...), digest[:]))]; ok {
			name = found
			matches++
		}
	}
	if h.sha256.Load() {
		try("sha256:", feature.Digest(secret))
	}
	if h.blake3.Load() {
		try("blake3:", blake3.Sum256([]byte(secret)))
	}
	if matches > 1 {
		// Two APITokens have this secret, each hashed by a different algorithm, so neither counts.
		return "", true
	}
	return name, matches > 0 || strings.HasPrefix(secret, prefix)
}
