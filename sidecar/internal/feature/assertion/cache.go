package assertion

import (
	"crypto/sha256"

	"github.com/maypok86/otter/v2"
)

const (
	lifetimeSeconds = 300
	// reuseSeconds is how long an assertion is sent again, so that each one reaches the app with at least three minutes left.
	reuseSeconds = 120
	// cacheBytes has room for about 10,000 assertions of ordinary size.
	cacheBytes = 6 << 20
)

// cache holds the assertions of all Gates in the process.
type cache = otter.Cache[cacheKey, cached]

// cacheKey includes the signer's ID, so that an assertion is signed anew at another Gate, and after any change to the Gate or its keys.
type cacheKey struct {
	signer uint32
	claims [sha256.Size]byte
}

// cached is the value of an assertion's header.
type cached struct {
	value    string
	issuedAt int64
}

func newCache() *cache {
	return otter.Must(&otter.Options[cacheKey, cached]{MaximumWeight: cacheBytes, Weigher: func(_ cacheKey, c cached) uint32 {
		return uint32(128 + len(c.value)) //nolint:gosec // A value is at most forward.MaxHeaderBytes long.
	}})
}

func (c cached) isFresh(now int64) bool { return c.issuedAt <= now && now < c.issuedAt+reuseSeconds }
