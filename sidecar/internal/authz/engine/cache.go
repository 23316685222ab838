package engine

import (
	"context"
	"crypto/sha256"
	"sync/atomic"

	"github.com/maypok86/otter/v2"
)

// cacheBytes bounds the answers that are kept: some 25,000 ordinary ones.
const cacheBytes = 16 << 20

// Cache holds Rego's answers for all the Gates of a Host. Engines with the same Rego find each other's answers, and
// check an answer against their own data before they use it.
type Cache = otter.Cache[cacheKey, *cacheEntry]

// cacheKey names the Rego that gave an answer, the query, and the digest of the whole input.
type cacheKey struct {
	program uint32
	query   query
	input   [sha256.Size]byte
}

// NewCache returns an empty Cache.
func NewCache() *Cache {
	return otter.Must(&otter.Options[cacheKey, *cacheEntry]{
		MaximumWeight: cacheBytes,
		Weigher:       func(_ cacheKey, c *cacheEntry) uint32 { return c.weight },
	})
}

// cacheEntry is one answer, with all that it rests on beside its input.
type cacheEntry struct {
	decision *Decision
	roots    map[string]string

	read reading
	// from is the time of the input. The answer holds from then to before until, which is zero for never.
	from, until int64
	// checked is the version of the latest store that was found to have what was read.
	checked atomic.Uint64
	weight  uint32
}

func (c *cacheEntry) holds(s *store, now int64) bool {
	if now < c.from || c.until != 0 && now >= c.until {
		return false
	}
	version := s.version()
	if c.checked.Load() == version {
		return true
	}
	if !c.read.repeats(s) {
		return false
	}
	c.checked.Store(version)
	return true
}

func (e *Engine) cached(ctx context.Context, q query, in *Input) (*cacheEntry, error) {
	var buffer [512]byte
	encoded := in.encode(buffer[:0])
	key := cacheKey{e.program.id, q, sha256.Sum256(encoded)}
	if known, found := e.cache.GetIfPresent(key); found && known.holds(e.store, in.Now) {
		return known, nil
	}
	fresh, err := e.ask(ctx, q, encoded, in.Now, in.budget())
	if err != nil {
		return nil, err
	}
	if d := fresh.decision; d != nil && d.shownToCustom != nil {
		d.shownToCustom = e.stillToAsk(ctx, d.shownToCustom, in)
	}
	fresh.weight = fresh.estimateBytes(len(encoded))
	e.cache.Set(key, fresh)
	return fresh, nil
}

// estimateBytes counts the input too: nothing else that an answer holds can be as large as a caller likes.
func (c *cacheEntry) estimateBytes(inputBytes int) uint32 {
	size := 400 + inputBytes + 16*len(c.read.keys)
	for root := range c.roots {
		size += 64 + 2*len(root)
	}
	if d := c.decision; d != nil {
		size += 32*len(d.Caller.Roles) + 64*(len(d.OwnRoots)+len(d.SharedRoots)+len(d.Claims.Groups))
		if d.shownToCustom != nil {
			size += 4 * inputBytes
			for _, view := range d.shownToCustom.views {
				size += 1024 + 96*len(items(value{view.principal}.get("groups"), value.text))
			}
		}
	}
	return uint32(min(size, cacheBytes)) //nolint:gosec // The bound fits.
}
