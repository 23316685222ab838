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

// reviewsPerSecond limits the load that callers with bad tokens can put on the API server.
const reviewsPerSecond = 500

// reviewQueue rate-limits TokenReviews. Each client address has one place in the queue at a time, so an address that floods the operator
// with bad tokens delays only itself and the few addresses that hash to the same lane.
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

// allowance is the rate at which one sidecar may send one kind of report to one replica. The sidecar resends a refused report later.
type allowance struct {
	perSecond rate.Limit
	burst     int
}

var (
	signOutAllowance = allowance{perSecond: 10, burst: 100}
	usageAllowance   = allowance{perSecond: 1, burst: 5}
	// A write over the allowance is not resent: the user gets a 503.
	writeAllowance = allowance{perSecond: 100, burst: 200}
)

// reportRates holds a limiter for each sidecar and kind of report.
type reportRates struct {
	// mu keeps concurrent first reports from one sidecar from each creating a limiter.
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
