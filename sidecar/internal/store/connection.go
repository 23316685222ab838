package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/valkey-io/valkey-go"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"
)

const (
	// callTimeout is how long a request waits for a connection, and then for a reply.
	callTimeout = time.Second
	// retryPause is how long calls fail immediately after one call has found Redis unreachable.
	retryPause = 500 * time.Millisecond
	// probeInterval is how often Redis is probed, so that an outage or a failover is noticed even without requests.
	probeInterval = 2 * time.Second
	// refusalMemory is how long Up returns false after Redis has refused a command.
	refusalMemory = 2 * probeInterval
)

var errConnecting = errors.New("no primary has answered in time")

// Redis is a Store that sidecars share, in Redis or Valkey.
type Redis struct {
	connector *connector
	prefix    string
	local     *Windows
	log       *slog.Logger

	// link is nil until a primary has answered.
	link    atomic.Pointer[link]
	linking singleflight.Group
	// outage is nil while Redis answers.
	outage atomic.Pointer[outage]
	// refusedAt is when Redis last refused a command, or nil.
	refusedAt  atomic.Pointer[time.Time]
	refusalLog rate.Sometimes

	// relisting allows only one scan at a time to rebuild a user's lost list of sessions.
	relisting sync.Mutex
	// lastEvent is the ID of the latest event that this sidecar has written or read.
	lastEvent atomic.Uint64

	// lifetime is canceled by Close.
	lifetime context.Context //nolint:containedctx // Connecting outlasts the request that asks for it.
	stop     context.CancelFunc
	jobs     sync.WaitGroup
}

// link is a client that stays in use until a call fails to reach a primary through it.
type link struct {
	*client

	// sound stays uncanceled while the link works. markBroken cancels it.
	sound      context.Context //nolint:containedctx // The subscription lasts as long.
	markBroken context.CancelFunc
}

type outage struct {
	err   error
	until time.Time
}

// command sends one command or script to a server.
type command func(context.Context, valkey.Client) valkey.ValkeyResult

// NewRedis returns a store without waiting for a connection. Close the store when done.
func NewRedis(options RedisOptions, local *Windows, listener Listener, log *slog.Logger) (*Redis, error) {
	connector, err := newConnector(options)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &Redis{
		connector: connector, prefix: options.prefix(), local: local, log: log,
		refusalLog: rate.Sometimes{Interval: time.Minute}, lifetime: ctx, stop: stop,
	}
	r.jobs.Go(func() { r.listen(ctx, listener) })
	r.jobs.Go(func() { r.watchPrimary(ctx) })
	r.jobs.Go(func() { r.watchEviction(ctx, listener) })
	return r, nil
}

// Up reports whether Redis answers, and has not refused a command in the last few seconds.
func (r *Redis) Up() bool {
	refusedAt := r.refusedAt.Load()
	return r.outage.Load() == nil && (refusedAt == nil || time.Since(*refusedAt) > refusalMemory)
}

// Close ends the connections. Later calls fail.
func (r *Redis) Close() {
	r.stop()
	r.jobs.Wait()
	// This waits for any relink that is under way. A later relink finds the store closed.
	<-r.linking.DoChan("", r.relink)
	if last := r.link.Load(); last != nil {
		last.Close()
	}
}

// do sends one command.
func (r *Redis) do(ctx context.Context, build func(valkey.Builder) valkey.Completed) valkey.ValkeyResult {
	return r.call(ctx, func(ctx context.Context, server valkey.Client) valkey.ValkeyResult {
		return server.Do(ctx, build(server.B()))
	})
}

func (r *Redis) run(ctx context.Context, script *valkey.Lua, keys []string, args ...string) valkey.ValkeyResult {
	return r.call(ctx, func(ctx context.Context, server valkey.Client) valkey.ValkeyResult {
		return script.Exec(ctx, server, keys, args)
	})
}

// call sends a command, and completes it even if the HTTP client hangs up, so that the sidecar learns of any reservation
// and can release it. call retries only if a demoted server refused the command, so that no request is counted twice.
func (r *Redis) call(ctx context.Context, send command) valkey.ValkeyResult {
	if o := r.outage.Load(); o != nil && time.Now().Before(o.until) {
		return valkey.NewErrorResult(o.err)
	}
	ctx = context.WithoutCancel(ctx)
	reply := r.try(ctx, send)
	if isDemoted(reply.Error()) {
		reply = r.try(ctx, send)
	}
	r.note(reply.Error())
	return reply
}

func (r *Redis) try(ctx context.Context, send command) valkey.ValkeyResult {
	current, err := r.soundLink()
	if err != nil {
		return valkey.NewErrorResult(err)
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	reply := send(ctx, current.Client)
	if isOutage(reply.Error()) {
		current.markBroken()
	}
	return reply
}

// soundLink returns a working link to the primary. If there is none, it waits up to callTimeout for one. Any error counts as an outage.
func (r *Redis) soundLink() (*link, error) {
	if current := r.link.Load(); current != nil && current.sound.Err() == nil {
		return current, nil
	}
	select {
	case made := <-r.linking.DoChan("", r.relink):
		if made.Err != nil {
			return nil, fmt.Errorf("connecting: %w", made.Err)
		}
		return r.link.Load(), nil
	case <-time.After(callTimeout):
		return nil, errConnecting
	}
}

// relink replaces a broken link. It reuses the old client if that client reaches a primary again, so it can recover while the Sentinels are down.
func (r *Redis) relink() (_ any, err error) {
	ctx := r.lifetime
	last := r.link.Load()
	next := &link{}
	switch {
	case ctx.Err() != nil || last != nil && last.sound.Err() == nil:
		return nil, ctx.Err()
	case last != nil && r.connector.checkPrimary(ctx, last.Client) == nil && !r.connector.isSuperseded(ctx, last.client):
		next.client = last.client
	default:
		next.client, err = r.connector.connect(ctx)
	}
	if err != nil {
		return nil, err
	}
	next.sound, next.markBroken = context.WithCancel(ctx)
	r.link.Store(next)
	if last != nil && last.client != next.client {
		last.Close()
	}
	return nil, nil //nolint:nilnil // singleflight wants a value, and the link is in r.
}

// note records the result of a call. It logs the start and end of an outage, and logs refused commands at a limited rate.
func (r *Redis) note(err error) {
	if isOutage(err) {
		before := r.outage.Swap(&outage{err: err, until: time.Now().Add(retryPause)})
		if before == nil && r.lifetime.Err() == nil {
			r.log.Error("Redis fails: limits are per pod, and sessions and once answer 503", "error", err)
		}
		return
	}
	if r.outage.Load() != nil {
		if ended := r.outage.Swap(nil); ended != nil {
			r.log.Info("Redis answers again")
		}
	}
	if isRefusal(err) {
		r.refusedAt.Store(new(time.Now()))
		r.refusalLog.Do(func() {
			r.log.Error("Redis refuses a command, so what needs it answers 503 or counts per pod: check the ACL and the memory", "error", err)
		})
	}
}
