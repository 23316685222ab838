package feature

import (
	"sync"
)

// Topic delivers events to subscribed features, so that the publisher need not import those features. It is safe for concurrent use.
type Topic[T any] struct {
	mu          sync.RWMutex
	subscribers []func(T)
}

// Subscribe registers a function to be called with each later value, for as long as the Gate is served.
func (t *Topic[T]) Subscribe(subscriber func(T)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.subscribers = append(t.subscribers, subscriber)
}

// Publish calls each subscriber, on the caller's goroutine.
func (t *Topic[T]) Publish(value T) {
	t.mu.RLock()
	subscribers := t.subscribers
	t.mu.RUnlock()
	for _, subscriber := range subscribers {
		subscriber(value)
	}
}
