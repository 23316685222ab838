package account

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	// maxWaiting and maxWait bound the queue.
	maxWaiting = 128
	maxWait    = 4 * time.Second
	// coresPerHash leaves most of the processors to other requests.
	coresPerHash = 8
)

var refusedBusy = response.RateLimited(time.Second)

// hasher bounds the memory and processor time that passwords take at all Gates of a Host, so that a flood of logins
// slows only logins. It is safe for concurrent use.
type hasher struct {
	running chan struct{}
	waiting atomic.Int32
}

func newHasher() *hasher {
	return &hasher{running: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/coresPerHash))}
}

// run calls work in its turn, unless too many wait.
func (h *hasher) run(ctx context.Context, work func()) *response.Refusal {
	waiting := h.waiting.Add(1)
	defer h.waiting.Add(-1)
	if waiting > maxWaiting {
		return refusedBusy
	}
	select {
	case h.running <- struct{}{}:
	case <-ctx.Done():
		return refusedBusy
	case <-time.After(maxWait):
		return refusedBusy
	}
	defer func() { <-h.running }()
	work()
	// The collector would size the heap by a hash's memory, and let several of them pile up.
	runtime.GC()
	return nil
}
