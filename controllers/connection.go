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

	"pinfold.dev/pinfold/internal/sleep"
)

const (
	pingInterval = time.Second
	pingTimeout  = 3 * time.Second
	// lossPatience is how long the API server may fail to answer before this replica counts the connection as lost.
	lossPatience = 5 * time.Second
	// recoveryTime is how long the caches may lag after a failed ping. It exceeds an informer's longest pause between retries.
	recoveryTime = 2 * time.Minute
)

// connection tracks whether this replica can reach the API server. A replica that is cut off must stop serving sidecars: it would keep
// telling them that nothing has changed, while another replica could give them the current policy.
type connection struct {
	// read makes a real request over the informers' connection, and so also fails if the API server has lost etcd. Asking /readyz would
	// not do, because an API server that is about to stop fails /readyz on purpose while it still serves.
	read      func(context.Context) error
	dialer    *connrotation.Dialer
	informers informers

	current atomic.Pointer[context.Context]
	// failed is when a ping last failed, in seconds since the Unix epoch.
	failed atomic.Int64
}

// newConnection returns a connection that starts as lost. Set namespaced if the operator has a Role per namespace, which may be taken away.
func newConnection(namespaced bool) *connection {
	c := &connection{dialer: connrotation.NewDialer((&net.Dialer{Timeout: pingTimeout}).DialContext)}
	c.informers.passOverForbidden = namespaced
	ended, end := context.WithCancel(context.Background())
	end()
	c.current.Store(&ended)
	return c
}

// configure returns a copy of config that dials through c, so that a failed ping can close the network connections.
func (c *connection) configure(config *rest.Config) *rest.Config {
	config = rest.CopyConfig(config)
	config.Dial = c.dialer.DialContext
	return config
}

// context returns a context that ends when the API server is lost or the replica stops. During an outage, it has already ended.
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
		sleep.For(ctx, pingInterval)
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
	for sleep.For(connected, pingInterval) {
		if answered := c.ping(connected); answered {
			silence.Reset(lossPatience)
		}
	}
}

// ping reports whether the API server answers. It retries once on a new connection, which a load balancer may send to another API server.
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
