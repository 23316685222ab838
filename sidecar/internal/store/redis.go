package store

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"time"

	"github.com/gomodule/redigo/redis"
)

var (
	//go:embed lua/reserve.lua
	reserveSource string
	//go:embed lua/restore.lua
	restoreSource string
	//go:embed lua/put_session.lua
	putSessionSource string
	//go:embed lua/end_session.lua
	endSessionSource string

	// reserveScript is told how many keys it has.
	reserveScript    = redis.NewScript(-1, reserveSource)
	restoreScript    = redis.NewScript(1, restoreSource)
	putSessionScript = redis.NewScript(2, putSessionSource)
	endSessionScript = redis.NewScript(2, endSessionSource)
)

// The parts of a key that follow pinfold:v1:NAMESPACE/GATE:.
const (
	limitKeys    = "limit:"
	onceKeys     = "once:"
	sessionKeys  = "session:"
	userKeys     = "user:"
	usedKeys     = "used:"
	eventsKey    = "events"
	endedChannel = "ended"
	// probeKey is never set.
	probeKey = "probe"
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
	keys := redis.Args{len(windows)}
	args := redis.Args{slot.At.UnixMicro(), slot.name()}
	for _, window := range windows {
		keys = keys.Add(r.windowKey(window))
		args = args.Add(window.Requests, window.Per.Microseconds())
	}
	// With an error, the local count stands.
	wait, _ := redis.Int64(r.run(ctx, reserveScript, append(keys, args...)...))
	if wait > 0 {
		r.local.Release(ctx, windows, slot)
	}
	return time.Duration(wait) * time.Microsecond
}

func (r *Redis) Release(ctx context.Context, windows []Window, slot Slot) {
	r.local.Release(ctx, windows, slot)
	for _, window := range windows {
		// A slot that stays runs out by itself.
		_, _ = r.do(ctx, "ZREM", r.windowKey(window), slot.name())
	}
}

func (r *Redis) Consume(ctx context.Context, value Key, slot Slot, ttl time.Duration) (bool, error) {
	reply, err := r.do(ctx, "SET", r.key(onceKeys, value), slot.name(), "NX", "PX", ttl.Milliseconds())
	return err == nil && reply == "OK", err
}

func (r *Redis) Restore(ctx context.Context, value Key, slot Slot) error {
	_, err := r.run(ctx, restoreScript, r.key(onceKeys, value), slot.name())
	return err
}

func (r *Redis) AddSession(ctx context.Context, session *Session, keep int) ([]Key, error) {
	return parseKeys(r.putSession(ctx, session, keep, nil))
}

// putSession replies nil if the session is to replace a record that is no longer there.
func (r *Redis) putSession(ctx context.Context, session *Session, keep int, replaces []byte) (any, error) {
	record, err := session.encode()
	if err != nil {
		return nil, err
	}
	return r.run(ctx, putSessionScript, r.key(sessionKeys, session.ID), r.key(userKeys, KeyOf(session.Subject)),
		session.ID.String(), record, session.Created, (session.Expires-session.Used)/1000+1, keep, r.prefix+sessionKeys, r.prefix+endedChannel, replaces)
}

func (r *Redis) ChangeSession(ctx context.Context, id Key, now time.Time, change func(*Session)) (*Session, error) {
	const tries = 16
	for range tries {
		record, err := redis.Bytes(r.do(ctx, "GET", r.key(sessionKeys, id)))
		if err != nil && !errors.Is(err, redis.ErrNil) {
			return nil, err
		}
		session, err := liveSession(record, now)
		if err != nil {
			return nil, err
		}
		change(session)
		if stored, err := r.putSession(ctx, session, 0, record); err != nil || stored != nil {
			return session, err
		}
	}
	return nil, errors.New("a session keeps changing")
}

func (r *Redis) Session(ctx context.Context, id Key, now time.Time) (*Session, error) {
	record, err := redis.Bytes(r.do(ctx, "GET", r.key(sessionKeys, id)))
	if err != nil && !errors.Is(err, redis.ErrNil) {
		return nil, err
	}
	return liveSession(record, now)
}

func (r *Redis) Sessions(ctx context.Context, subject string, now time.Time) (live []*Session, err error) {
	ids, err := parseKeys(r.do(ctx, "ZRANGE", r.key(userKeys, KeyOf(subject)), 0, -1))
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
	_, err := r.run(ctx, endSessionScript, r.key(sessionKeys, session.ID), r.key(userKeys, KeyOf(session.Subject)), session.ID.String(), r.prefix+endedChannel)
	return err
}

func (r *Redis) EndSessions(ctx context.Context, selected func(*Session) bool) error {
	for cursor := "0"; ctx.Err() == nil; {
		var keys []string
		page, err := redis.Values(r.do(ctx, "SCAN", cursor, "MATCH", r.prefix+sessionKeys+"*", "COUNT", 500))
		if err == nil {
			_, err = redis.Scan(page, &cursor, &keys)
		}
		if err == nil && len(keys) > 0 {
			err = r.endSelected(ctx, keys, selected)
		}
		if err != nil || cursor == "0" {
			return err
		}
	}
	return ctx.Err()
}

func (r *Redis) endSelected(ctx context.Context, keys []string, selected func(*Session) bool) error {
	records, err := redis.ByteSlices(r.do(ctx, "MGET", redis.Args{}.AddFlat(keys)...))
	for _, record := range records {
		// A record that is gone, or cannot be read, opens nothing.
		if session, unread := decodeSession(record); unread == nil && selected(session) {
			err = errors.Join(err, r.EndSession(ctx, session))
		}
	}
	return err
}

// parseKeys reads the reply to a command, and passes its error on.
func parseKeys(reply any, err error) ([]Key, error) {
	texts, err := redis.Strings(reply, err)
	keys := make([]Key, len(texts))
	for i, text := range texts {
		err = errors.Join(err, keys[i].UnmarshalText([]byte(text)))
	}
	return keys, err
}
