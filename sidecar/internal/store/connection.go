package store

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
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

// RedisOptions say how to reach a server. They can be compared.
type RedisOptions struct {
	// Scope is NAMESPACE/GATE.
	Scope              string
	Address            string
	Database           int
	Username, Password string
	TLS                bool
	// CA is in PEM. Empty, the system's roots verify the server.
	CA, ServerName string
}

// Listener hears of sessions that any sidecar has ended.
type Listener struct {
	Ended func(id Key)
	// Missed is called when some may have been missed: each time that the subscription begins.
	Missed func()
}

// Redis is a Store that sidecars share, in Redis or Valkey.
type Redis struct {
	pool   *redis.Pool
	prefix string
	local  *Windows
	log    *slog.Logger

	// outage is nil while Redis answers.
	outage atomic.Pointer[outage]
	// broken is when a connection last broke, in nanoseconds since the Unix epoch.
	broken   atomic.Int64
	stop     context.CancelFunc
	listened sync.WaitGroup
}

type outage struct {
	err   error
	until time.Time
}

func (o RedisOptions) dialer() (func(context.Context) (redis.Conn, error), error) {
	verification := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: o.ServerName}
	if o.CA != "" {
		if verification.RootCAs = x509.NewCertPool(); !verification.RootCAs.AppendCertsFromPEM([]byte(o.CA)) {
			return nil, errors.New("the CA of Redis has no certificate in PEM")
		}
	}
	return func(ctx context.Context) (redis.Conn, error) {
		return redis.DialContext(ctx, "tcp", o.Address, redis.DialDatabase(o.Database), redis.DialUsername(o.Username), redis.DialPassword(o.Password),
			redis.DialUseTLS(o.TLS), redis.DialTLSConfig(verification), redis.DialTLSHandshakeTimeout(callTimeout),
			redis.DialConnectTimeout(callTimeout), redis.DialReadTimeout(callTimeout), redis.DialWriteTimeout(callTimeout))
	}, nil
}

// NewRedis does not wait for the server. Close the store when done.
func NewRedis(options RedisOptions, local *Windows, listener Listener, log *slog.Logger) (*Redis, error) {
	dial, err := options.dialer()
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &Redis{prefix: fmt.Sprintf("pinfold:v%d:%s:", formatVersion, options.Scope), local: local, log: log, stop: stop}
	r.pool = &redis.Pool{DialContext: dial, MaxActive: maxConnections, MaxIdle: maxConnections, Wait: true, IdleTimeout: time.Minute, TestOnBorrow: r.vet}
	r.listened.Go(func() {
		for ctx.Err() == nil {
			if err := r.listen(ctx, listener); ctx.Err() == nil {
				r.note(err)
			}
			select {
			case <-ctx.Done():
			case <-time.After(retryPause):
			}
		}
	})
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

// vet drops a connection that was idle when another broke, since a restart breaks them all.
func (r *Redis) vet(_ redis.Conn, idleSince time.Time) error {
	if idleSince.UnixNano() < r.broken.Load() {
		return errors.New("stale")
	}
	return nil
}

func (r *Redis) do(ctx context.Context, command string, args ...any) (any, error) {
	return r.call(ctx, func(connection redis.Conn) (any, error) { return connection.Do(command, args...) })
}

func (r *Redis) run(ctx context.Context, script *redis.Script, keysAndArgs ...any) (any, error) {
	return r.call(ctx, func(connection redis.Conn) (any, error) { return script.Do(connection, keysAndArgs...) })
}

// call runs to its end even if the client hangs up, so that what it took is known and can be given back.
// It never tries twice, which might count a request twice.
func (r *Redis) call(ctx context.Context, command func(redis.Conn) (any, error)) (reply any, err error) {
	if o := r.outage.Load(); o != nil && time.Now().Before(o.until) {
		return nil, o.err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	connection, err := r.pool.GetContext(ctx)
	if err == nil {
		reply, err = command(connection)
		_ = connection.Close() // It only goes back to the pool.
	}
	r.note(err)
	return reply, err
}

func (r *Redis) note(err error) {
	if err == nil {
		if r.outage.Load() != nil && r.outage.Swap(nil) != nil {
			r.log.Info("Redis answers again")
		}
		return
	}
	o := &outage{err: err}
	// A server that refuses one command, as a full one does, may still take the next.
	if _, answered := errors.AsType[redis.Error](err); !answered {
		o.until = time.Now().Add(retryPause)
		r.broken.Store(time.Now().UnixNano())
	}
	if r.outage.Swap(o) == nil {
		r.log.Error("Redis fails: limits are per pod, and sessions and once answer 503", "error", err)
	}
}

// listen returns why the subscription broke.
func (r *Redis) listen(ctx context.Context, listener Listener) error {
	connection, err := r.pool.DialContext(ctx)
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
	for {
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
}
