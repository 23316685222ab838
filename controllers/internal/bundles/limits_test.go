package bundles

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFloodOfTokensDelaysOnlyItsSender(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newReviewQueue()
		start := time.Now()
		var flood sync.WaitGroup
		for port := range 3 * reviewsPerSecond {
			flood.Go(func() { _ = q.wait(t.Context(), fmt.Sprint("192.0.2.1:", port)) })
		}
		synctest.Wait()
		if err := q.wait(t.Context(), "192.0.2.2:1"); err != nil || time.Since(start) > 10*time.Millisecond {
			t.Errorf("another address got %v after %v", err, time.Since(start))
		}
		flood.Wait()
		if time.Since(start) < 2*time.Second {
			t.Errorf("the flood took only %v", time.Since(start))
		}
	})
}

func TestEachSidecarHasItsOwnAllowance(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rates := newReportRates()
		busy := caller{pod: "busy"}
		allowedOf200 := func(c caller, allowed allowance) int32 {
			var count atomic.Int32
			var reports sync.WaitGroup
			for range 200 {
				reports.Go(func() {
					if rates.allow(c, allowed) {
						count.Add(1)
					}
				})
			}
			reports.Wait()
			return count.Load()
		}
		got := [4]int32{allowedOf200(busy, usageAllowance), allowedOf200(busy, signOutAllowance), allowedOf200(caller{pod: "other"}, signOutAllowance)}
		time.Sleep(time.Second)
		got[3] = allowedOf200(busy, signOutAllowance)
		if got != [4]int32{5, 100, 100, 10} {
			t.Errorf("usage, sign-outs, another pod's, and a second later: %v", got)
		}
	})
}
