package catalog

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

const (
	syncTimeout = 20 * time.Second
	// syncSpacing is the least time between two rounds. It bounds the load that a namespace's sidecars can put on the API server.
	syncSpacing = 500 * time.Millisecond
	// catchUpWait is how long the cache may take to catch up with one list before the objects are listed again.
	catchUpWait = time.Second
	// pageSize is the number of objects up to which listing a kind is quicker than waiting for a watch's bookmark.
	pageSize = 500
)

// syncer batches calls of Sync into rounds. All calls that arrive before a round begins share that round.
type syncer struct {
	// running is a semaphore that is held during a round, and for syncSpacing after the round.
	running chan struct{}
	mu      sync.Mutex
	next    *round
}

type round struct {
	done chan struct{}
	err  error
}

// Sync returns once the namespace's Snapshot reflects everything that the API server held when Sync was called. The Snapshot is then at
// least as new as any that another replica has served, so a sidecar that changes replicas never gets an older policy.
func (c *Catalog) Sync(ctx context.Context, name string) error {
	ns := c.namespace(name)
	ns.syncer.mu.Lock()
	r := ns.syncer.next
	if r == nil {
		r = &round{done: make(chan struct{})}
		ns.syncer.next = r
		go c.runRound(context.WithoutCancel(ctx), ns, r)
	}
	ns.syncer.mu.Unlock()
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *Catalog) runRound(ctx context.Context, ns *namespace, r *round) {
	ns.syncer.running <- struct{}{}
	ns.syncer.mu.Lock()
	ns.syncer.next = nil
	ns.syncer.mu.Unlock()

	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	r.err = c.catchUp(ctx, ns)
	close(r.done)
	time.AfterFunc(syncSpacing, func() { <-ns.syncer.running })
}

func (c *Catalog) catchUp(ctx context.Context, ns *namespace) error {
	group, waiting := errgroup.WithContext(ctx)
	for _, kind := range Kinds {
		group.Go(func() error {
			for {
				caughtUp, err := c.awaitCache(waiting, ns, kind)
				if err != nil {
					return fmt.Errorf("catching up with the %s objects: %w", kind.Name, err)
				}
				if caughtUp {
					return nil
				}
			}
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	// The cache receives a change before the controller marks the object as stale, so read everything again.
	for p := range partCount {
		ns.parts[p].stale.addAll()
	}
	return c.refresh(ctx, ns, rulesPart)
}

// awaitCache waits for the cache to catch up with one kind, and reports whether it did. If the objects fit on one page, it compares the
// cache with that page. Otherwise it asks the Feed which changes the cache has yet to see.
func (c *Catalog) awaitCache(ctx context.Context, ns *namespace, kind Kind) (bool, error) {
	live := kind.metadataList()
	if err := c.live.List(ctx, live, kind.within(ns.name, client.Limit(pageSize))...); err != nil {
		return false, err
	}
	if live.Continue != "" {
		if last, known := c.Feed.lastChange(ctx, kind, ns.name, live.ResourceVersion); known {
			return await(ctx, func() (bool, error) { return notBefore(c.Feed.Progress(kind.New(), ns.name), last), nil })
		}
		live = kind.metadataList()
		if err := c.live.List(ctx, live, kind.within(ns.name)...); err != nil {
			return false, err
		}
	}
	listed := newListing(live)
	caughtUp, err := await(ctx, func() (bool, error) {
		var cached []client.Object
		err := kind.Each(ctx, c.cache, func(object client.Object) { cached = append(cached, object) }, client.InNamespace(ns.name))
		return err == nil && listed.coveredBy(cached), err
	})
	if caughtUp {
		ns.listings.Store(kind.Name, listed)
	}
	return caughtUp, err
}

// await reports whether a condition comes true within catchUpWait. The condition is not given that deadline, because a read that the
// deadline cut short would fail the whole round.
func await(ctx context.Context, condition func() (bool, error)) (bool, error) {
	err := wait.PollUntilContextTimeout(ctx, 20*time.Millisecond, catchUpWait, true, func(context.Context) (bool, error) { return condition() })
	if errors.Is(err, context.DeadlineExceeded) {
		return false, ctx.Err()
	}
	return err == nil, err
}
