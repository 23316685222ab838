package store

import (
	"context"
	"embed"
	"fmt"
	"strconv"
	"time"

	"github.com/valkey-io/valkey-go"
)

//go:embed lua
var scriptSources embed.FS

// script loads lua/NAME.lua, with the functions of lua/shared.lua prepended.
func script(name string) *valkey.Lua {
	var source []byte
	for _, file := range []string{"shared", name} {
		part, err := scriptSources.ReadFile("lua/" + file + ".lua")
		if err != nil {
			panic(err)
		}
		source = append(source, part...)
	}
	return valkey.NewLuaScript(string(source))
}

var (
	reserveScript = script("reserve")
	restoreScript = script("restore")
)

// The parts of a key that follow pinfold:v1:NAMESPACE/GATE:.
const (
	limitKeys    = "limit:"
	onceKeys     = "once:"
	sessionKeys  = "session:"
	userKeys     = "user:"
	listedKey    = "listed"
	usedKeys     = "used:"
	personKeys   = "person:"
	peopleKey    = "people"
	eventsKey    = "events"
	pinnedKey    = "pinned-events"
	endedChannel = "ended"
)

func (r *Redis) key(kind string, k Key) string { return r.prefix + kind + k.String() }

func (r *Redis) windowKey(window Window) string {
	return r.key(limitKeys+window.Limit+":", window.Key)
}

func (s Slot) name() string { return fmt.Sprintf("%016x", s.Nonce) }

func decimal(n int64) string { return strconv.FormatInt(n, 10) }

// get returns a key's value, which is empty if the key is not set.
func (r *Redis) get(ctx context.Context, key string) ([]byte, error) {
	value, err := r.do(ctx, func(b valkey.Builder) valkey.Completed { return b.Get().Key(key).Build() }).AsBytes()
	if valkey.IsValkeyNil(err) {
		return nil, nil
	}
	return value, err
}

// Reserve counts a request in Redis and also in memory, so that a Redis outage or eviction does not reset anyone's limit in this process.
func (r *Redis) Reserve(ctx context.Context, windows []Window, slot Slot) time.Duration {
	if wait := r.local.Reserve(ctx, windows, slot); wait > 0 {
		return wait
	}
	var keys []string
	args := []string{decimal(slot.At.UnixMicro()), slot.name()}
	for _, window := range windows {
		keys = append(keys, r.windowKey(window))
		args = append(args, strconv.Itoa(window.Requests), decimal(window.Per.Microseconds()))
	}
	// If Redis fails, wait is zero, and only the local count applies.
	wait, _ := r.run(ctx, reserveScript, keys, args...).AsInt64()
	if wait > 0 {
		r.local.Release(ctx, windows, slot)
	}
	return time.Duration(wait) * time.Microsecond
}

func (r *Redis) Release(ctx context.Context, windows []Window, slot Slot) {
	r.local.Release(ctx, windows, slot)
	for _, window := range windows {
		// An error is ignored, because a slot that is not removed expires by itself.
		r.do(ctx, func(b valkey.Builder) valkey.Completed {
			return b.Zrem().Key(r.windowKey(window)).Member(slot.name()).Build()
		})
	}
}

func (r *Redis) Consume(ctx context.Context, value Key, slot Slot, ttl time.Duration) (bool, error) {
	err := r.do(ctx, func(b valkey.Builder) valkey.Completed {
		return b.Set().Key(r.key(onceKeys, value)).Value(slot.name()).Nx().Px(ttl).Build()
	}).Error()
	if valkey.IsValkeyNil(err) {
		return false, nil
	}
	return err == nil, err
}

func (r *Redis) Restore(ctx context.Context, value Key, slot Slot) error {
	return r.run(ctx, restoreScript, []string{r.key(onceKeys, value)}, slot.name()).Error()
}
