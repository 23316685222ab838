package store

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/policy/bundle"
)

var errNeedsRedis = errors.New("in a cluster, sessions and once need store.redis")

// Stores opens the Store that a Gate's current bundle asks for. Rate-limit counts carry over from one bundle to the next.
type Stores struct {
	// File is shared by all Gates in the process. It is nil in a pod, because other pods could not see one sidecar's file.
	File     *File
	Listener Listener
	Log      *slog.Logger

	windows Windows
	redis   atomic.Pointer[Redis]
	options RedisOptions
}

// For returns the Store for a Gate's settings, and closes the previous Store if the settings have changed.
// Unchanged settings give a Store that is == to the previous one. Calls must not overlap.
func (s *Stores) For(gate *bundle.Gate, secrets bundle.Secrets) Store {
	scope := gate.Namespace + "/" + gate.Name
	if gate.Redis == nil {
		s.Close()
		if s.File == nil {
			return LimitsOnly{Windows: &s.windows, Reason: errNeedsRedis}
		}
		return s.File.Store(scope, &s.windows)
	}
	options, err := redisOptions(scope, gate.Redis, secrets)
	if err != nil || options != s.options {
		s.Close()
	}
	shared := s.redis.Load()
	if err == nil && shared == nil {
		shared, err = NewRedis(options, &s.windows, s.Listener, s.Log)
	}
	if err != nil {
		return LimitsOnly{Windows: &s.windows, Reason: err}
	}
	s.redis.Store(shared)
	s.options = options
	return shared
}

// Up returns false while the Gate uses Redis and Redis is failing.
func (s *Stores) Up() bool {
	shared := s.redis.Load()
	return shared == nil || shared.Up()
}

// Sweep frees the rate-limit windows that have expired.
func (s *Stores) Sweep(now time.Time) { s.windows.Sweep(now) }

// Close ends the connection to Redis, if there is one.
func (s *Stores) Close() {
	if shared := s.redis.Swap(nil); shared != nil {
		shared.Close()
	}
}
