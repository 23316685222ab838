package decide

import (
	"context"
	"crypto/sha256"
	"sync/atomic"

	"github.com/maypok86/otter/v2"
)

// cacheBytes bounds the answers that are kept: some 25,000 ordinary ones.
const cacheBytes = 16 << 20

// cache holds Rego's answers by the digest of their query and whole input. Engines with the same Rego
// share one, and each checks an answer against its own data before it uses it.
type cache = otter.Cache[[sha256.Size]byte, *answered]

func newCache() *cache {
	return otter.Must(&otter.Options[[sha256.Size]byte, *answered]{
		MaximumWeight: cacheBytes,
		Weigher:       func(_ [sha256.Size]byte, a *answered) uint32 { return a.weight },
	})
}

// answered is one answer, with all that it rests on beside its input.
type answered struct {
	decision *Decision
	roots    map[string]string

	read reading
	// from is the time of the input. The answer holds from then to before until, which is zero for never.
	from, until int64
	// checked is the ID of the latest store that was found to have what was read.
	checked atomic.Uint64
	weight  uint32
}

func (a *answered) holds(s *store, now int64) bool {
	if now < a.from || a.until != 0 && now >= a.until {
		return false
	}
	if a.checked.Load() == s.id {
		return true
	}
	if !a.read.repeats(s) {
		return false
	}
	a.checked.Store(s.id)
	return true
}

func (e *Engine) cached(ctx context.Context, q query, in *Input) (*answered, error) {
	var buffer [512]byte
	description := in.describe(append(buffer[:0], byte(q)))
	key := sha256.Sum256(description)
	if known, found := e.program.cache.GetIfPresent(key); found && known.holds(e.store, in.Now) {
		return known, nil
	}
	fresh, err := e.ask(ctx, q, in)
	if err != nil {
		return nil, err
	}
	fresh.weight = fresh.estimateBytes(len(description))
	e.program.cache.Set(key, fresh)
	return fresh, nil
}

// estimateBytes counts the input too: nothing else that an answer holds can be as large as a caller likes.
func (a *answered) estimateBytes(inputBytes int) uint32 {
	size := 400 + inputBytes + 16*len(a.read.keys)
	for root := range a.roots {
		size += 64 + 2*len(root)
	}
	if d := a.decision; d != nil {
		if size += 32 * len(d.Caller.Roles); d.shownToCustom != nil {
			size += 1024 + 4*inputBytes
		}
	}
	return uint32(min(size, cacheBytes)) //nolint:gosec // The bound fits.
}
