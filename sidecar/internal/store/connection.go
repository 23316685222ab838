package store

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
)

const (
	// callTimeout is the most that a Redis which has gone silent adds to a request.
	callTimeout = time.Second
	// retryPause is how long calls fail at once after one has found Redis out of reach.
	retryPause = 500 * time.Millisecond
	// pingInterval is how soon a subscription that has gone silent is noticed.
	pingInterval = 3 * time.Second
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
	client *redis.Client
	prefix string
	local  *Windows
	log    *slog.Logger

	// outage is nil while Redis answers.
	outage   atomic.Pointer[outage]
	stop     context.CancelFunc
	listened sync.WaitGroup
}

type outage struct {
	err   error
	until time.Time
}

// The client would write each failed connection to standard error.
var silenceClient = sync.OnceFunc(logging.Disable)

// NewRedis does not wait for the server. Close the store when done.
func NewRedis(options RedisOptions, local *Windows, listener Listener, log *slog.Logger) (*Redis, error) {
	silenceClient()
	settings := &redis.Options{
		Addr: options.Address, DB: options.Database, Username: options.Username, Password: options.Password,
		Protocol: 2, DisableIdentity: true, ContextTimeoutEnabled: true, DialTimeout: callTimeout,
		// A second try might count a request twice.
		MaxRetries: -1, DialerRetries: 1,
	}
	if options.TLS {
		host, _, _ := net.SplitHostPort(options.Address)
		if options.ServerName != "" {
			host = options.ServerName
		}
		settings.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, ServerName: host}
		if options.CA != "" {
			if settings.TLSConfig.RootCAs = x509.NewCertPool(); !settings.TLSConfig.RootCAs.AppendCertsFromPEM([]byte(options.CA)) {
				return nil, errors.New("the CA of Redis has no certificate in PEM")
			}
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &Redis{client: redis.NewClient(settings), prefix: fmt.Sprintf("pinfold:v%d:%s:", formatVersion, options.Scope), local: local, log: log, stop: stop}
	r.listened.Go(func() {
		for ctx.Err() == nil {
			r.listen(ctx, listener)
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
	_ = r.client.Close()
	r.listened.Wait()
}

// call runs to its end even if the client hangs up, so that what it took is known and can be given back.
func (r *Redis) call(ctx context.Context, command func(context.Context) error) error {
	if o := r.outage.Load(); o != nil && time.Now().Before(o.until) {
		return o.err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	err := command(ctx)
	r.note(err)
	return err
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
	}
	if r.outage.Swap(o) == nil {
		r.log.Error("Redis fails: limits are per pod, and sessions and once answer 503", "error", err)
	}
}

// listen returns when the subscription breaks.
func (r *Redis) listen(ctx context.Context, listener Listener) {
	subscription := r.client.Subscribe(ctx, r.prefix+endedChannel)
	defer context.AfterFunc(ctx, func() { _ = subscription.Close() })()
	defer subscription.Close() //nolint:errcheck // It has failed already.
	for pinged := false; ; {
		message, err := subscription.ReceiveTimeout(ctx, pingInterval)
		if pinged = errors.Is(err, os.ErrDeadlineExceeded) && !pinged; pinged {
			err = subscription.Ping(ctx)
		}
		if err != nil {
			if ctx.Err() == nil {
				r.note(err)
			}
			return
		}
		switch message := message.(type) {
		case *redis.Subscription:
			r.note(nil)
			listener.Missed()
		case *redis.Message:
			var id Key
			if id.UnmarshalText([]byte(message.Payload)) == nil {
				listener.Ended(id)
			}
		}
	}
}
