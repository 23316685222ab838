package bundles

import (
	"context"
	"hash/crc32"
	"net"
	"sync"
	"time"

	"golang.org/x/time/rate"
	"k8s.io/apimachinery/pkg/util/cache"
)

// reviewsPerSecond bounds what callers with bad tokens can cost the API server.
const reviewsPerSecond = 500

// reviewQueue spaces token reviews. An address has one place in it at a time, so one that sends a
// flood of bad tokens delays only itself, and the few addresses that hash to its lane.
type reviewQueue struct {
	rate  *rate.Limiter
	lanes [4096]chan struct{}
}

func newReviewQueue() *reviewQueue {
	q := &reviewQueue{rate: rate.NewLimiter(reviewsPerSecond, reviewsPerSecond)}
	for i := range q.lanes {
		q.lanes[i] = make(chan struct{}, 1)
	}
	return q
}

func (q *reviewQueue) wait(ctx context.Context, remoteAddress string) error {
	host, _, _ := net.SplitHostPort(remoteAddress)
	lane := q.lanes[crc32.ChecksumIEEE([]byte(host))%uint32(len(q.lanes))]
	select {
	case lane <- struct{}{}:
		defer func() { <-lane }()
		return q.rate.Wait(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// allowance is how many reports of a kind one sidecar may send to one replica. What is over waits in
// the sidecar, which sends it again.
type allowance struct {
	perSecond rate.Limit
	burst     int
}

var (
	signOutAllowance = allowance{perSecond: 10, burst: 100}
	usageAllowance   = allowance{perSecond: 1, burst: 5}
	// A write that is over does not wait: its person gets a 503.
	writeAllowance = allowance{perSecond: 100, burst: 200}
)

// reportRates holds a limiter for each sidecar and kind of report.
type reportRates struct {
	// mu keeps a sidecar's first reports from each making a limiter of its own.
	mu       sync.Mutex
	limiters *cache.LRUExpireCache
}

func newReportRates() *reportRates {
	return &reportRates{limiters: cache.NewLRUExpireCache(2 * maxSidecars)}
}

func (r *reportRates) allow(c caller, allowed allowance) bool {
	key := struct {
		caller
		allowance
	}{c, allowed}
	r.mu.Lock()
	defer r.mu.Unlock()
	limiter, known := r.limiters.Get(key)
	if !known {
		limiter = rate.NewLimiter(allowed.perSecond, allowed.burst)
	}
	r.limiters.Add(key, limiter, time.Minute)
	return limiter.(*rate.Limiter).Allow()
}
