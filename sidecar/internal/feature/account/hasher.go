package account

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/response"
)

const (
	// maxWaiting bounds how many requests may queue to hash a password, and maxWait how long each request waits.
	maxWaiting = 128
	maxWait    = 4 * time.Second
	// coresPerHash allows one running hash per this many cores, which leaves most cores to other requests.
	coresPerHash = 8
)

var refusedBusy = response.RateLimited(time.Second)

// hasher bounds the memory and CPU that password hashing uses across all Gates in the process, so that a flood of logins slows only logins. It is
// safe for concurrent use.
type hasher struct {
	running chan struct{}
	waiting atomic.Int32
}

func newHasher() *hasher {
	return &hasher{running: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/coresPerHash))}
}

// run calls work once a hashing slot is free. It refuses if the queue is full or the wait is too long.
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
	// Collect now, or the garbage collector would size the heap by a hash's large buffer and let several buffers pile up.
	runtime.GC()
	return nil
}
