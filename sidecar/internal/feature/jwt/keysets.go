package jwt

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/internal/jwks"
)

const (
	// refreshInterval is how soon a key that its issuer withdrew stops working.
	refreshInterval = 5 * time.Minute
	// minFetchInterval keeps callers from using unknown key IDs to flood an issuer.
	minFetchInterval = 10 * time.Second
	// firstFetchInterval is the pause between tries for an issuer that has never answered.
	firstFetchInterval = 2 * time.Second
	// maxFetchWait is how long a request waits for keys. It is well within Envoy's patience.
	maxFetchWait = 3 * time.Second
)

// KeySets keeps issuers' keys fresh, across changes of one Gate's policy. The zero value fetches none. It is safe for concurrent use.
type KeySets struct {
	log   *slog.Logger
	fetch func(context.Context, source) ([]jwks.Key, error)

	mu      sync.Mutex
	sets    map[source]*remoteKeys
	running sync.WaitGroup
}

// NewKeySets returns an empty collection. Close it when done.
func NewKeySets(log *slog.Logger) *KeySets {
	return &KeySets{log: log, fetch: fetchKeys, sets: map[source]*remoteKeys{}}
}

// Close stops all fetching.
func (s *KeySets) Close() error {
	s.retain(nil)
	s.running.Wait()
	return nil
}

func (s *KeySets) get(from source) *remoteKeys {
	s.mu.Lock()
	defer s.mu.Unlock()
	if set := s.sets[from]; set != nil {
		return set
	}
	ctx, stop := context.WithCancel(context.Background())
	set := &remoteKeys{stop: stop, wanted: make(chan struct{}, 1), fetching: make(chan struct{})}
	s.sets[from] = set
	s.running.Go(func() { s.keepFresh(ctx, from, set) })
	return set
}

func (s *KeySets) retain(inUse []*remoteKeys) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for from, set := range s.sets {
		if !slices.Contains(inUse, set) {
			set.stop()
			delete(s.sets, from)
		}
	}
}

// keepFresh is the only fetcher of its set. A failure leaves the last good keys in place.
func (s *KeySets) keepFresh(ctx context.Context, from source, set *remoteKeys) {
	for failing := false; ; {
		keys, err := s.fetch(ctx, from)
		pause := refreshInterval
		switch {
		case err == nil && len(keys) > 0:
			set.keys.Store(&keys)
		case err == nil:
			if !set.isEmpty() {
				s.log.Warn("an issuer publishes no key that can verify a JWT, so all of its JWTs are refused", "issuer", from.issuer)
			}
			set.keys.Store(&keys)
			pause = minFetchInterval
		case set.current() == nil:
			pause = firstFetchInterval
		default:
			pause = minFetchInterval
		}
		if err != nil && !failing && ctx.Err() == nil {
			s.log.Warn("cannot fetch an issuer's keys; the last good ones, if any, stay in use", "issuer", from.issuer, "error", err)
		}
		failing = err != nil
		set.endFetch()
		select {
		case <-ctx.Done():
			return
		case <-set.wanted:
		case <-time.After(pause):
		}
		set.beginFetch()
	}
}

// remoteKeys are the last good keys from one source.
type remoteKeys struct {
	keys   atomic.Pointer[[]jwks.Key]
	stop   context.CancelFunc
	wanted chan struct{}

	mu sync.Mutex
	// fetching is closed when the fetch under way ends, and is nil between fetches.
	fetching chan struct{}
	fetched  time.Time
}

func (r *remoteKeys) current() []jwks.Key {
	if keys := r.keys.Load(); keys != nil {
		return *keys
	}
	return nil
}

// isEmpty reports whether the issuer has answered, and has withdrawn every key.
func (r *remoteKeys) isEmpty() bool {
	keys := r.keys.Load()
	return keys != nil && len(*keys) == 0
}

// refreshed returns the keys after a new fetch, unless there was one too recently.
func (r *remoteKeys) refreshed(ctx context.Context) []jwks.Key {
	if done := r.askForFetch(); done != nil {
		select {
		case <-done:
		case <-ctx.Done():
		case <-time.After(maxFetchWait):
		}
	}
	return r.current()
}

func (r *remoteKeys) askForFetch() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fetching == nil && time.Since(r.fetched) >= minFetchInterval {
		r.fetching = make(chan struct{})
		r.wanted <- struct{}{}
	}
	return r.fetching
}

func (r *remoteKeys) beginFetch() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fetching == nil {
		r.fetching = make(chan struct{})
	}
	// This fetch serves a request that came at the same moment as the timer.
	select {
	case <-r.wanted:
	default:
	}
}

func (r *remoteKeys) endFetch() {
	r.mu.Lock()
	defer r.mu.Unlock()
	close(r.fetching)
	r.fetching = nil
	r.fetched = time.Now()
}
