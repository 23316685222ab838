package store

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gomodule/redigo/redis"
)

const (
	// callTimeout is how long a request waits for a connection, and then for a reply.
	callTimeout = time.Second
	// retryPause is how long calls fail at once after one has found Redis out of reach.
	retryPause = 500 * time.Millisecond
	// pingInterval is how soon a subscription that has gone silent is noticed.
	pingInterval   = 2 * time.Second
	maxConnections = 64
)

// Listener hears of sessions that any sidecar has ended.
type Listener struct {
	Ended func(id Key)
	// Missed is called when some may have been missed: each time that the subscription begins.
	Missed func()
}

// Redis is a Store that sidecars share, in Redis or Valkey.
type Redis struct {
	dialer *dialer
	pool   *redis.Pool
	prefix string
	local  *Windows
	log    *slog.Logger

	// outage is nil while Redis answers.
	outage atomic.Pointer[outage]
	// generation rises when the connections so far are of no more use.
	generation atomic.Uint64
	stop       context.CancelFunc
	listened   sync.WaitGroup
}

type outage struct {
	err   error
	until time.Time
}

// NewRedis does not wait for the server. Close the store when done.
func NewRedis(options RedisOptions, local *Windows, listener Listener, log *slog.Logger) (*Redis, error) {
	dialer, err := newDialer(options)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &Redis{dialer: dialer, prefix: options.prefix(), local: local, log: log, stop: stop}
	r.pool = &redis.Pool{DialContext: r.dialPooled, MaxActive: maxConnections, MaxIdle: maxConnections, Wait: true, IdleTimeout: time.Minute, TestOnBorrow: r.vet}
	r.listened.Go(func() {
		for ctx.Err() == nil {
			if err := r.listen(ctx, listener); err != nil && ctx.Err() == nil {
				r.note(err)
			}
			select {
			case <-ctx.Done():
			case <-time.After(retryPause):
			}
		}
	})
	r.listened.Go(func() { r.probe(ctx) })
	return r, nil
}

// Up reports whether the latest call succeeded.
func (r *Redis) Up() bool {
	return r.outage.Load() == nil
}

// Close ends the connections. Later calls fail.
func (r *Redis) Close() {
	r.stop()
	_ = r.pool.Close()
	r.listened.Wait()
}

// pooled is a connection of one generation.
type pooled struct {
	redis.Conn

	generation uint64
}

func (r *Redis) dialPooled(ctx context.Context) (redis.Conn, error) {
	generation := r.generation.Load()
	connection, err := r.dialer.dial(ctx)
	if err != nil {
		return nil, err
	}
	return pooled{connection, generation}, nil
}

// vet drops a connection from before another one failed, since a restart or a failover spoils them all.
func (r *Redis) vet(connection redis.Conn, _ time.Time) error {
	if p, ok := connection.(pooled); !ok || p.generation != r.generation.Load() {
		return errors.New("stale")
	}
	return nil
}

// isDemoted reports whether a server refused a command because it is no longer the primary. It keeps its
// connections, while its Service, DNS name or cluster's slot has moved on. Redis 6 wraps the error of a script.
func isDemoted(err error) bool {
	answer, answered := errors.AsType[redis.Error](err)
	kind, _, _ := strings.Cut(string(answer), " ")
	return answered && (strings.Contains(string(answer), "READONLY") || kind == "MASTERDOWN" || kind == "MOVED" || kind == "CLUSTERDOWN")
}

// spoilsConnections is false where a server refuses one command, as a full one does, and may take the next.
func spoilsConnections(err error) bool {
	_, answered := errors.AsType[redis.Error](err)
	return err != nil && !answered || isDemoted(err)
}

// probe finds a failover while requests only read, which a demoted server goes on answering from data that
// may be stale. It writes by deleting a key that is never set.
func (r *Redis) probe(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pingInterval):
		}
		_, err := r.try(ctx, func(connection redis.Conn) (any, error) { return connection.Do("DEL", r.prefix+probeKey) })
		// Sentinel names a new primary some seconds before it tells the old one.
		if moved := r.dialer.refresh(ctx); moved || spoilsConnections(err) {
			r.generation.Add(1)
		}
	}
}

func (r *Redis) do(ctx context.Context, command string, args ...any) (any, error) {
	return r.call(ctx, func(connection redis.Conn) (any, error) { return connection.Do(command, args...) })
}

func (r *Redis) run(ctx context.Context, script *redis.Script, keysAndArgs ...any) (any, error) {
	return r.call(ctx, func(connection redis.Conn) (any, error) { return script.Do(connection, keysAndArgs...) })
}

// call runs to its end even if the client hangs up, so that what it took is known and can be given back.
// It tries twice only where the first try did nothing, so that no request counts twice.
func (r *Redis) call(ctx context.Context, command func(redis.Conn) (any, error)) (any, error) {
	if o := r.outage.Load(); o != nil && time.Now().Before(o.until) {
		return nil, o.err
	}
	ctx = context.WithoutCancel(ctx)
	reply, err := r.try(ctx, command)
	if isDemoted(err) {
		r.generation.Add(1)
		reply, err = r.try(ctx, command)
	}
	r.note(err)
	return reply, err
}

func (r *Redis) try(ctx context.Context, command func(redis.Conn) (any, error)) (any, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	connection, err := r.pool.GetContext(ctx)
	if err != nil {
		return nil, err
	}
	defer connection.Close() //nolint:errcheck // It only goes back to the pool.
	return command(connection)
}

func (r *Redis) note(err error) {
	if err == nil {
		if r.outage.Load() != nil && r.outage.Swap(nil) != nil {
			r.log.Info("Redis answers again")
		}
		return
	}
	o := &outage{err: err}
	if spoilsConnections(err) {
		o.until = time.Now().Add(retryPause)
		r.generation.Add(1)
	}
	if r.outage.Swap(o) == nil {
		r.log.Error("Redis fails: limits are per pod, and sessions and once answer 503", "error", err)
	}
}

// listen returns why the subscription broke, or nil if it is of a past generation.
func (r *Redis) listen(ctx context.Context, listener Listener) error {
	generation := r.generation.Load()
	connection, err := r.dialer.dial(ctx)
	if err != nil {
		return err
	}
	subscription := redis.PubSubConn{Conn: connection}
	ctx, end := context.WithCancel(ctx)
	defer end()
	r.listened.Go(func() {
		defer connection.Close() //nolint:errcheck // Closing is what ends the loop below.
		for err := subscription.Subscribe(r.prefix + endedChannel); err == nil; err = subscription.Ping("") {
			select {
			case <-ctx.Done():
				return
			case <-time.After(pingInterval):
			}
		}
	})
	for generation == r.generation.Load() {
		switch message := subscription.ReceiveWithTimeout(2 * pingInterval).(type) {
		case error:
			return message
		case redis.Subscription:
			r.note(nil)
			listener.Missed()
		case redis.Message:
			var id Key
			if id.UnmarshalText(message.Data) == nil {
				listener.Ended(id)
			}
		}
	}
	return nil
}
