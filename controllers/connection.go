package controllers

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"k8s.io/client-go/discovery"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/log"
)

const (
	pingInterval = time.Second
	// lossPatience is how long the API server may be silent before this replica counts it as lost.
	lossPatience = 5 * time.Second
	// recoveryTime outlasts the longest pause that an informer makes before it tries the API server again.
	recoveryTime = 2 * time.Minute
)

// connection tracks whether this replica can reach the API server. One that cannot would go on telling
// sidecars that nothing has changed, when another replica could tell them better.
type connection struct {
	client  rest.Interface
	current atomic.Pointer[context.Context]
	// failed is when a ping last failed, in seconds since the Unix epoch.
	failed atomic.Int64
}

func newConnection(config *rest.Config) (*connection, error) {
	client, err := discovery.NewDiscoveryClientForConfig(config)
	if err != nil {
		return nil, err
	}
	c := &connection{client: client.RESTClient()}
	ended, end := context.WithCancel(context.Background())
	end()
	c.current.Store(&ended)
	return c, nil
}

// context ends when the API server is lost or the replica stops, and has ended while either holds.
func (c *connection) context() context.Context {
	return *c.current.Load()
}

// recovering reports whether the caches may still be behind after an outage.
func (c *connection) recovering() bool {
	return time.Since(time.Unix(c.failed.Load(), 0)) < recoveryTime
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
		if c.ping(ctx) {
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
		if c.ping(connected) {
			silence.Reset(lossPatience)
		}
	}
}

// ping asks for /readyz, which fails too for an API server that has lost etcd.
func (c *connection) ping(ctx context.Context) bool {
	err := c.client.Get().AbsPath("/readyz").Timeout(lossPatience).MaxRetries(0).Do(ctx).Error()
	if err != nil {
		c.failed.Store(time.Now().Unix())
	}
	return err == nil
}

func pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pingInterval):
		return true
	}
}
