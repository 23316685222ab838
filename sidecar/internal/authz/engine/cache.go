package engine

import (
	"context"
	"crypto/sha256"
	"sync/atomic"

	"github.com/maypok86/otter/v2"
)

// cacheBytes limits the size of the decision cache, to about 25,000 typical answers.
const cacheBytes = 16 << 20

// Cache holds Rego's answers for all Gates that the process serves. Engines with the same Rego share entries,
// and each Engine checks an entry against its own data before using it.
type Cache = otter.Cache[cacheKey, *cacheEntry]

// cacheKey identifies an answer by the compiled Rego, the query, and the digest of the whole input.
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

// cacheEntry is one cached answer, with the data and the time span for which it is valid.
type cacheEntry struct {
	decision *Decision
	roots    map[string]string

	read reading
	// The answer is valid from the Unix time of its evaluation (from) to just before its expiry (until). If until is zero, it never expires.
	from, until int64
	// checked is the last store version against which this entry was validated: the data that Rego had read was still unchanged.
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

// estimateBytes estimates the entry's memory. It counts the input, because only the input's size is under a caller's control.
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
