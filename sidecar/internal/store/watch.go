package store

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/valkey-io/valkey-go"

	"pinfold.dev/pinfold/internal/sleep"
)

// evictionInterval is how often open streams recheck their sessions, in case Redis has evicted one.
const evictionInterval = 30 * time.Second

// Listener is notified when any sidecar ends a session. Its functions must not wait for the store.
type Listener struct {
	Ended func(id Key)
	// Missed is called when sessions may have ended without a notification. That is each time the subscription
	// starts, and periodically for as long as Redis refuses the subscription or may evict keys.
	Missed func()
}

// listen subscribes to ended sessions, and resubscribes after each failure, until ctx ends.
func (r *Redis) listen(ctx context.Context, listener Listener) {
	for wait := time.Duration(0); sleep.For(ctx, wait); {
		began, err := r.subscribe(listener)
		switch {
		case began:
			// A closed connection counts as an outage only if reconnecting fails, so retry soon.
			wait = retryPause / 10
		case isRefusal(err):
			r.note(err)
			listener.Missed()
			wait = probeInterval
		default:
			r.note(err)
			wait = retryPause
		}
	}
}

// subscribe passes ended sessions to the listener, until the subscription fails or its link breaks.
func (r *Redis) subscribe(listener Listener) (began bool, err error) {
	current, err := r.soundLink()
	if err != nil {
		return false, err
	}
	var confirmed atomic.Bool
	ctx := valkey.WithOnSubscriptionHook(current.sound, func(valkey.PubSubSubscription) {
		confirmed.Store(true)
		r.note(nil)
		listener.Missed()
	})
	subscription := r.atPrimary(current.B().Subscribe().Channel(r.prefix + endedChannel).Build())
	err = current.Receive(ctx, subscription, func(message valkey.PubSubMessage) {
		var id Key
		if err := id.UnmarshalText([]byte(message.Message)); err == nil {
			listener.Ended(id)
		}
	})
	if !confirmed.Load() && isOutage(err) {
		current.markBroken()
	}
	return confirmed.Load(), err
}

// atPrimary routes a command that has no key to the shard that holds the Gate's keys.
func (r *Redis) atPrimary(keyless valkey.Completed) valkey.Completed {
	return keyless.SetSlot(r.connector.probeKey)
}

// watchPrimary probes Redis periodically. This detects an outage even without requests, and a failover even if requests only read.
func (r *Redis) watchPrimary(ctx context.Context) {
	for sleep.For(ctx, probeInterval) {
		if current := r.link.Load(); current != nil && r.connector.isSuperseded(ctx, current.client) {
			current.markBroken()
		}
		r.call(ctx, r.connector.probe)
	}
}

// watchEviction logs a warning if the server may evict keys. Redis does not announce an evicted session. So
// unless the server is known not to evict, watchEviction also calls listener.Missed periodically.
func (r *Redis) watchEviction(ctx context.Context, listener Listener) {
	known := "noeviction"
	for wait := time.Duration(0); sleep.For(ctx, wait); {
		policy, err := r.evictionPolicy(ctx)
		if isOutage(err) {
			wait = probeInterval
			continue
		}
		switch {
		case policy == known:
			if policy != "noeviction" {
				listener.Missed()
			}
		case policy == "":
			r.log.Info("Redis does not tell its maxmemory-policy: see that it is noeviction, or allow INFO")
		case policy != "noeviction":
			r.log.Warn("Redis may evict keys, which ends sessions, lifts lockouts and makes once values good again: set maxmemory-policy to noeviction", "maxmemory_policy", policy)
		}
		known = policy
		wait = evictionInterval
	}
}

// evictionPolicy returns the server's maxmemory-policy, or "" if unknown. An ACL may forbid INFO, so a refusal is not logged.
func (r *Redis) evictionPolicy(ctx context.Context) (string, error) {
	info, err := r.try(ctx, func(ctx context.Context, server valkey.Client) valkey.ValkeyResult {
		return server.Do(ctx, r.atPrimary(server.B().Info().Section("memory").Build()))
	}).ToString()
	_, rest, _ := strings.Cut(info, "\nmaxmemory_policy:")
	policy, _, _ := strings.Cut(rest, "\r")
	return policy, err
}
