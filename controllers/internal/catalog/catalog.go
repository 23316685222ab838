// Package catalog compiles each namespace's objects, and holds the results. It runs on every replica,
// and writes nothing to the API server.
package catalog

import (
	"crypto/rand"
	"slices"
	"sync"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// Catalog holds the compiled policy of every namespace. It is safe for concurrent use.
type Catalog struct {
	// cache reads from the informers, and live reads from the API server itself.
	cache, live client.Reader
	// Feed, if set before the first Sync, lets Sync avoid listing all objects of a kind that has many.
	Feed *Feed
	// replica is a random ID that distinguishes this process's ETags from those of other processes.
	replica string

	mu          sync.Mutex
	namespaces  map[string]*namespace
	subscribers []func(Key)
}

// Key identifies an object.
type Key struct {
	Kind string
	types.NamespacedName
}

// Snapshot is a namespace's policy at one moment. It never changes.
type Snapshot struct {
	// Sequence numbers the Snapshots of one namespace in order, from 1.
	Sequence uint64
	Gates    map[string]*Version
	// Superseded is closed when there is a later Snapshot.
	Superseded chan struct{}

	verdicts *verdicts
}

// New returns an empty Catalog. SetUp keeps it current.
func New(cache, live client.Reader) *Catalog {
	return &Catalog{cache: cache, live: live, replica: rand.Text()[:12], namespaces: map[string]*namespace{}}
}

// Snapshot returns the latest policy of a namespace. It has no Gates until the first compile.
func (c *Catalog) Snapshot(name string) *Snapshot {
	return c.namespace(name).snapshot.Load()
}

// Subscribe registers notify. It is called for each object whose Verdict changes, and for every Gate of a namespace that has a new
// Snapshot. notify must not block.
func (c *Catalog) Subscribe(notify func(Key)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.subscribers = append(c.subscribers, notify)
}

func (c *Catalog) notify(keys []Key) {
	c.mu.Lock()
	subscribers := slices.Clip(c.subscribers)
	c.mu.Unlock()
	for _, notify := range subscribers {
		for _, key := range keys {
			notify(key)
		}
	}
}

func (c *Catalog) namespace(name string) *namespace {
	c.mu.Lock()
	defer c.mu.Unlock()
	ns := c.namespaces[name]
	if ns == nil {
		ns = newNamespace(name)
		c.namespaces[name] = ns
	}
	return ns
}
