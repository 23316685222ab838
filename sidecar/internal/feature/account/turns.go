package account

import (
	"context"
	"sync"
	"time"
)

// turns lets one attempt of each address be under way. It is safe for concurrent use.
type turns struct {
	// underWay holds, by address, a channel that is closed when its attempt ends.
	underWay sync.Map
}

// take waits for an address's turn, and returns the function that ends it. That is nil if the wait was too long.
func (t *turns) take(ctx context.Context, address string) (end func()) {
	ended := make(chan struct{})
	impatience := time.After(maxWait)
	for {
		other, taken := t.underWay.LoadOrStore(address, ended)
		if !taken {
			return func() {
				t.underWay.Delete(address)
				close(ended)
			}
		}
		select {
		case <-other.(chan struct{}):
		case <-ctx.Done():
			return nil
		case <-impatience:
			return nil
		}
	}
}
