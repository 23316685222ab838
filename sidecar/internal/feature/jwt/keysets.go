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
	// refreshInterval is how often keys are fetched, and so how soon a key stops working after its issuer withdraws it.
	refreshInterval = 5 * time.Minute
	// minFetchInterval is how soon after a fetch a request may trigger another, so that unknown key IDs cannot flood an issuer.
	minFetchInterval = 10 * time.Second
	// firstFetchInterval is the pause between tries for an issuer that has never answered.
	firstFetchInterval = 2 * time.Second
	// maxFetchWait is how long a request waits for keys. It is well below Envoy's ext_authz timeout.
	maxFetchWait = 3 * time.Second
)

// KeySets keeps the keys of a Gate's issuers fresh, across policy changes. The zero value fetches nothing. It is safe for concurrent use.
type KeySets struct {
	log   *slog.Logger
	fetch func(context.Context, source) ([]jwks.Key, error)

	mu      sync.Mutex
	sets    map[source]*remoteKeys
	running sync.WaitGroup
}

// NewKeySets returns an empty KeySets. Close it when done.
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

// keepFresh fetches a set's keys repeatedly until ctx ends, and is the only code that fetches them. After a failure the last good keys stay in use.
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

// remoteKeys holds the keys from the last successful fetch of one source.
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

// isEmpty reports whether the last successful fetch returned no keys, which means that the issuer has withdrawn them all.
func (r *remoteKeys) isEmpty() bool {
	keys := r.keys.Load()
	return keys != nil && len(*keys) == 0
}

// refreshed asks for a new fetch, waits briefly for it, and returns the keys. It skips the fetch if the last one was too recent.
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
	// A request may have asked for a fetch just as the timer fired. Drop its signal, because this fetch serves that request too.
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
