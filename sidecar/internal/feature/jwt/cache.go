package jwt

import (
	"crypto/sha256"

	"github.com/maypok86/otter/v2"

	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// cacheBytes bounds what is kept of verified JWTs: some 20,000 ordinary ones.
const cacheBytes = 8 << 20

// cache holds the verified JWTs of all the Gates of a Host.
type cache = otter.Cache[cacheKey, *verified]

// cacheKey names the Verifier too, so that a JWT is verified again at another Gate, and after any change to the issuers.
type cacheKey struct {
	verifier uint32
	jwt      [sha256.Size]byte
}

// verified is a JWT that was good from from, and stays so to before until unless its issuer's keys change.
type verified struct {
	user        identity.Principal
	from, until int64
	// remote is nil for keys that are part of the policy.
	remote *remoteKeys
	keys   *[]jwks.Key
}

func newCache() *cache {
	return otter.Must(&otter.Options[cacheKey, *verified]{MaximumWeight: cacheBytes, Weigher: func(_ cacheKey, v *verified) uint32 {
		size := 360 + len(v.user.Subject) + len(v.user.Email) + len(v.user.Workspace)
		for _, names := range [][]string{v.user.Groups, v.user.Roles} {
			for _, name := range names {
				size += 16 + len(name)
			}
		}
		return uint32(size) //nolint:gosec // A JWT is at most MaxTokenBytes.
	}})
}

func (v *verified) holds(now int64) bool {
	return v.from <= now && now < v.until && (v.remote == nil || v.remote.keys.Load() == v.keys)
}
