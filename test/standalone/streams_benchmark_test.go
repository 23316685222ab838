package standalone_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/test/internal/scenario"
)

// BenchmarkCutAmong5000Streams reports the time from sending a violation to the end of that user's
// stream, and what the sidecar holds before, with and after the other streams.
func BenchmarkCutAmong5000Streams(b *testing.B) {
	median, worst := cutAmongStreams(b, "")
	releaseMedian, releaseWorst := cutAmongStreams(b, filepath.Join(e2e.Tool(b, "release"), "pinfold"))
	fmt.Printf("| Cutting one user's stream among 5,000, ms | %.1f | at worst %.1f | ≤ 50 | %.1f (at worst %.1f) |\n", median, worst, releaseMedian, releaseWorst)
}

// cutAmongStreams returns milliseconds.
func cutAmongStreams(b *testing.B, program string) (median, worst float64) {
	b.Helper()
	pf := e2e.NewStandalone(b, policytest.Stateful(b))
	pf.Program = program
	pf.Start(b)
	defer pf.Stop(b, syscall.SIGTERM)
	report := func(when string) {
		// The heap that is live is known only after a collection, which an idle process starts every two minutes.
		for collections := pf.Admin.Metric(b, "go_gc_duration_seconds_count"); pf.Admin.Metric(b, "go_gc_duration_seconds_count") < collections+3; {
			pf.Expect(b, e2e.Call("GET /open/a"), e2e.Allowed)
		}
		b.Logf("%s: %.0f streams, %.0f goroutines, %.1f MB of heap after a collection, %.1f MB of stacks", when, pf.Admin.Metric(b, "pinfold_open_streams"),
			pf.Admin.Metric(b, "go_goroutines"), pf.Admin.Metric(b, "go_gc_heap_live_bytes")/1e6, pf.Admin.Metric(b, "go_memstats_stack_inuse_bytes")/1e6)
	}
	report("before")
	others := make([]*e2e.Stream, 5000)
	for i := range others {
		others[i] = pf.Stream(b, as(scenario.NewUser(), "GET /events"))
	}
	report("with")

	var cuts []float64
	for range 100 {
		user := scenario.NewUser()
		stream := pf.Stream(b, as(user, "GET /events"))
		violation := as(user, "GET /shelf/desks/other/a")
		sent := time.Now()
		pf.Expect(b, violation, signedOut)
		stream.AwaitCut(b)
		cuts = append(cuts, time.Since(sent).Seconds()*1000)
	}

	for _, stream := range others {
		stream.ExpectOpen(b)
		stream.Close()
	}
	e2e.Eventually(b, func() error {
		if open := pf.Admin.Metric(b, "pinfold_open_streams"); open > 0 {
			return fmt.Errorf("%.0f streams are open", open)
		}
		return nil
	})
	report("after")
	return e2e.Median(cuts), slices.Max(cuts)
}
