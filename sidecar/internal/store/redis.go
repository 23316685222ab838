package store

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

var (
	//go:embed lua/reserve.lua
	reserveSource string
	//go:embed lua/refund.lua
	refundSource string
	//go:embed lua/put_session.lua
	putSessionSource string

	reserveScript    = redis.NewScript(reserveSource)
	refundScript     = redis.NewScript(refundSource)
	putSessionScript = redis.NewScript(putSessionSource)
)

// The parts of a key that follow pinfold:v1:NAMESPACE/GATE:.
const (
	limitKeys    = "limit:"
	onceKeys     = "once:"
	sessionKeys  = "session:"
	userKeys     = "user:"
	endedChannel = "ended"
)

func (r *Redis) key(kind string, k Key) string { return r.prefix + kind + k.String() }

func (r *Redis) windowKey(window Window) string {
	return r.key(limitKeys+window.Limit+":", window.Key)
}

func (s Slot) name() string { return fmt.Sprintf("%016x", s.Nonce) }

// Reserve counts in this process too, so that an outage gives nobody a fresh allowance here.
func (r *Redis) Reserve(ctx context.Context, windows []Window, slot Slot) time.Duration {
	if wait := r.local.Reserve(ctx, windows, slot); wait > 0 {
		return wait
	}
	keys, args := make([]string, len(windows)), []any{slot.At.UnixMicro(), slot.name()}
	for i, window := range windows {
		keys[i], args = r.windowKey(window), append(args, window.Requests, window.Per.Microseconds())
	}
	var wait int64
	_ = r.call(ctx, func(ctx context.Context) (err error) { // The local count stands.
		wait, err = reserveScript.Run(ctx, r.client, keys, args...).Int64()
		return err
	})
	if wait > 0 {
		r.local.Release(ctx, windows, slot)
	}
	return time.Duration(wait) * time.Microsecond
}

// Release is that of Store.
func (r *Redis) Release(ctx context.Context, windows []Window, slot Slot) {
	r.local.Release(ctx, windows, slot)
	for _, window := range windows {
		// A slot that stays runs out by itself.
		_ = r.call(ctx, func(ctx context.Context) error { return r.client.ZRem(ctx, r.windowKey(window), slot.name()).Err() })
	}
}

// Spend is that of Store.
func (r *Redis) Spend(ctx context.Context, value Key, slot Slot, ttl time.Duration) (fresh bool, err error) {
	err = r.call(ctx, func(ctx context.Context) error {
		fresh, err = r.client.SetNX(ctx, r.key(onceKeys, value), slot.name(), ttl).Result()
		return err
	})
	return fresh, err
}

// Refund is that of Store.
func (r *Redis) Refund(ctx context.Context, value Key, slot Slot) error {
	return r.call(ctx, func(ctx context.Context) error {
		return refundScript.Run(ctx, r.client, []string{r.key(onceKeys, value)}, slot.name()).Err()
	})
}

// AddSession is that of Store.
func (r *Redis) AddSession(ctx context.Context, session *Session, keep int) (evicted []Key, err error) {
	record, err := session.encode()
	if err != nil {
		return nil, err
	}
	err = r.call(ctx, func(ctx context.Context) error {
		evicted, err = parseKeys(putSessionScript.Run(ctx, r.client, []string{r.key(sessionKeys, session.ID), r.key(userKeys, KeyOf(session.Subject))},
			session.ID.String(), record, session.Created, (session.Expires-session.Used)/1000+1, keep, r.prefix+sessionKeys, r.prefix+endedChannel).StringSlice())
		return err
	})
	return evicted, err
}

// UpdateSession is that of Store.
func (r *Redis) UpdateSession(ctx context.Context, session *Session) error {
	_, err := r.AddSession(ctx, session, 0)
	return err
}

// Session is that of Store.
func (r *Redis) Session(ctx context.Context, id Key, now time.Time) (*Session, error) {
	var record []byte
	err := r.call(ctx, func(ctx context.Context) (err error) {
		if record, err = r.client.Get(ctx, r.key(sessionKeys, id)).Bytes(); errors.Is(err, redis.Nil) {
			return nil
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return liveSession(record, now)
}

// Sessions is that of Store.
func (r *Redis) Sessions(ctx context.Context, subject string, now time.Time) (live []*Session, err error) {
	var ids []Key
	err = r.call(ctx, func(ctx context.Context) error {
		ids, err = parseKeys(r.client.ZRange(ctx, r.key(userKeys, KeyOf(subject)), 0, -1).Result())
		return err
	})
	for _, id := range ids {
		if session, err := r.Session(ctx, id, now); err == nil {
			live = append(live, session)
		} else if !errors.Is(err, ErrNoSession) {
			return nil, err
		}
	}
	return live, err
}

// EndSession tells every other sidecar too.
func (r *Redis) EndSession(ctx context.Context, session *Session) error {
	return r.call(ctx, func(ctx context.Context) error {
		_, err := r.client.TxPipelined(ctx, func(tx redis.Pipeliner) error {
			tx.Del(ctx, r.key(sessionKeys, session.ID))
			tx.ZRem(ctx, r.key(userKeys, KeyOf(session.Subject)), session.ID.String())
			tx.Publish(ctx, r.prefix+endedChannel, session.ID.String())
			return nil
		})
		return err
	})
}

// parseKeys passes on the error of the command that gave it its texts.
func parseKeys(texts []string, err error) ([]Key, error) {
	keys := make([]Key, len(texts))
	for i, text := range texts {
		err = errors.Join(err, keys[i].UnmarshalText([]byte(text)))
	}
	return keys, err
}
