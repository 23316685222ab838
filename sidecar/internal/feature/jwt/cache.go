package jwt

import (
	"crypto/sha256"

	"github.com/maypok86/otter/v2"

	"pinfold.dev/pinfold/internal/jwks"
	"pinfold.dev/pinfold/sidecar/internal/identity"
)

// cacheBytes bounds the cache of verified JWTs. It has room for about 20,000 JWTs of ordinary size.
const cacheBytes = 8 << 20

// cache holds the verified JWTs of all Gates in the process.
type cache = otter.Cache[cacheKey, *verified]

// cacheKey includes the Verifier's ID, so that a JWT is verified again at another Gate, and after any change to the issuers.
type cacheKey struct {
	verifier uint32
	jwt      [sha256.Size]byte
}

// verified is a cached verification of a JWT. It is valid while from <= now < until, unless the issuer's keys change.
type verified struct {
	user        identity.Principal
	from, until int64
	// remote is the issuer's fetched key set, or nil if the policy holds the keys. keys is a snapshot of that set from when the JWT was verified.
	remote *remoteKeys
	keys   *[]jwks.Key
}

func newCache() *cache {
	return otter.Must(&otter.Options[cacheKey, *verified]{MaximumWeight: cacheBytes, Weigher: func(_ cacheKey, v *verified) uint32 {
		size := 392 + len(v.user.Subject) + len(v.user.Name) + len(v.user.Address) + len(v.user.Email) + len(v.user.Workspace)
		for _, names := range [][]string{v.user.Groups, v.user.Roles} {
			for _, name := range names {
				size += 16 + len(name)
			}
		}
		return uint32(size) //nolint:gosec // size cannot overflow, because a JWT is at most MaxTokenBytes long.
	}})
}

func (v *verified) holds(now int64) bool {
	return v.from <= now && now < v.until && (v.remote == nil || v.remote.keys.Load() == v.keys)
}
