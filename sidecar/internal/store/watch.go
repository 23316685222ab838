package store

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/valkey-io/valkey-go"
)

// evictionInterval is how soon a session that Redis has evicted is missed by the streams that rest on it.
const evictionInterval = 30 * time.Second

// Listener hears of sessions that any sidecar has ended. Its functions must not wait for the store.
type Listener struct {
	Ended func(id Key)
	// Missed is called when sessions may have ended unannounced: each time that the subscription begins, and
	// from time to time while it is refused or Redis may evict keys.
	Missed func()
}

// pause reports whether ctx has outlasted the duration.
func pause(ctx context.Context, duration time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(duration):
		return true
	}
}

// listen keeps up the subscription to ended sessions until ctx ends.
func (r *Redis) listen(ctx context.Context, listener Listener) {
	for wait := time.Duration(0); pause(ctx, wait); {
		began, err := r.subscribe(listener)
		switch {
		case began:
			// A connection that closes is no outage unless the next one fails.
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

// subscribe returns when the subscription fails or its link breaks.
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
		if id.UnmarshalText([]byte(message.Message)) == nil {
			listener.Ended(id)
		}
	})
	if !confirmed.Load() && isOutage(err) {
		current.markBroken()
	}
	return confirmed.Load(), err
}

// atPrimary sends a command that has no key to the shard that holds the Gate's keys.
func (r *Redis) atPrimary(keyless valkey.Completed) valkey.Completed {
	return keyless.SetSlot(r.connector.probeKey)
}

// watchPrimary finds an outage while no request comes, and a failover while requests only read.
func (r *Redis) watchPrimary(ctx context.Context) {
	for pause(ctx, probeInterval) {
		if current := r.link.Load(); current != nil && r.connector.isSuperseded(ctx, current.client) {
			current.markBroken()
		}
		r.call(ctx, r.connector.probe)
	}
}

// watchEviction warns of a server that may evict keys. Nothing announces an evicted session, so unless the server
// is known to evict none, it also has the listener read its sessions again from time to time.
func (r *Redis) watchEviction(ctx context.Context, listener Listener) {
	known := "noeviction"
	for wait := time.Duration(0); pause(ctx, wait); {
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

// evictionPolicy returns "" if the server does not tell. An ACL may refuse INFO, so its refusal is not noted.
func (r *Redis) evictionPolicy(ctx context.Context) (string, error) {
	info, err := r.try(ctx, func(ctx context.Context, server valkey.Client) valkey.ValkeyResult {
		return server.Do(ctx, r.atPrimary(server.B().Info().Section("memory").Build()))
	}).ToString()
	_, rest, _ := strings.Cut(info, "\nmaxmemory_policy:")
	policy, _, _ := strings.Cut(rest, "\r")
	return policy, err
}
