package account

import (
	"context"
	"sync"
	"time"
)

// turns lets each client address run only one attempt, such as a login, at a time. It is safe for concurrent use.
type turns struct {
	// underWay maps an address to a channel that is closed when the address's running attempt ends.
	underWay sync.Map
}

// take waits for an address's turn, and returns a function that ends the turn. It returns nil if the wait was too long.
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
