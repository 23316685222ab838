package controllers

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"k8s.io/client-go/rest"
	"k8s.io/client-go/util/connrotation"
	"sigs.k8s.io/controller-runtime/pkg/log"
)

const (
	pingInterval = time.Second
	pingTimeout  = 3 * time.Second
	// lossPatience is how long the API server may be silent before this replica counts it as lost.
	lossPatience = 5 * time.Second
	// recoveryTime outlasts the longest pause that an informer makes before it tries the API server again.
	recoveryTime = 2 * time.Minute
)

// connection tracks whether this replica can reach the API server. One that cannot would go on telling
// sidecars that nothing has changed, when another replica could tell them better.
type connection struct {
	// read makes a real request over the informers' connection. An API server that is about to stop fails
	// its /readyz on purpose, and goes on serving; one that has lost etcd fails this too.
	read      func(context.Context) error
	dialer    *connrotation.Dialer
	informers informers

	current atomic.Pointer[context.Context]
	// failed is when a ping last failed, in seconds since the Unix epoch.
	failed atomic.Int64
}

// newConnection is given whether the operator has Roles in some namespaces, any of which may be taken away.
func newConnection(namespaced bool) *connection {
	c := &connection{dialer: connrotation.NewDialer((&net.Dialer{Timeout: pingTimeout}).DialContext)}
	c.informers.passOverForbidden = namespaced
	ended, end := context.WithCancel(context.Background())
	end()
	c.current.Store(&ended)
	return c
}

// configure returns a configuration whose connections c can drop.
func (c *connection) configure(config *rest.Config) *rest.Config {
	config = rest.CopyConfig(config)
	config.Dial = c.dialer.DialContext
	return config
}

// context ends when the API server is lost or the replica stops, and has ended while either holds.
func (c *connection) context() context.Context {
	return *c.current.Load()
}

// recovering reports whether the caches may still be behind after an outage.
func (c *connection) recovering() bool {
	return time.Since(time.Unix(c.failed.Load(), 0)) < recoveryTime && !c.informers.watching()
}

func (c *connection) ready() error {
	if c.context().Err() != nil {
		return errors.New("the API server is out of reach")
	}
	return nil
}

func (*connection) NeedLeaderElection() bool { return false }

func (c *connection) Start(ctx context.Context) error {
	for ctx.Err() == nil {
		if answered := c.ping(ctx); answered {
			c.holdUntilLost(ctx)
		}
		pause(ctx)
	}
	return nil
}

func (c *connection) holdUntilLost(ctx context.Context) {
	connected, lose := context.WithCancel(ctx)
	defer lose()
	c.current.Store(&connected)
	silence := time.AfterFunc(lossPatience, func() {
		log.FromContext(ctx).Info("lost the API server: serving no sidecar until it is back")
		lose()
	})
	defer silence.Stop()
	for pause(connected) {
		if answered := c.ping(connected); answered {
			silence.Reset(lossPatience)
		}
	}
}

// ping tries a second time over a new connection, which a load balancer may give to another API server.
func (c *connection) ping(ctx context.Context) bool {
	for range 2 {
		attempt, cancel := context.WithTimeout(ctx, pingTimeout)
		err := c.read(attempt)
		cancel()
		if err == nil {
			return true
		}
		c.failed.Store(time.Now().Unix())
		if ctx.Err() != nil {
			break
		}
		c.dialer.CloseAll()
	}
	return false
}

func pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pingInterval):
		return true
	}
}
