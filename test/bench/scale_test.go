package bench_test

import (
	"runtime"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// BenchmarkScale also shows the cost of a caller whom the sidecar has never seen.
func BenchmarkScale(b *testing.B) {
	app := startApp(b)
	var usualTime, tenfoldTime series
	var usual, tenfold *run
	for round := range 3 {
		for _, size := range []struct {
			grants int
			took   *series
			run    **run
		}{{grants, &usualTime, &usual}, {10 * grants, &tenfoldTime, &tenfold}} {
			runtime.GC()
			compiled, took := compile(b, size.grants, tokens)
			*size.took = append(*size.took, took.Seconds())
			if round == 0 {
				*size.run = &run{contender: thisTree(b).startSidecar(b, app, compiled), requests: newPaths(activeUsers)}
			}
		}
	}
	few, _ := compile(b, 10, 0)
	small := &run{contender: thisTree(b).startSidecar(b, app, few), requests: newPaths(10)}
	smallRelease := &run{contender: theRelease(b).startSidecar(b, app, theRelease(b).withOwnRego(b, few)), requests: small.requests}
	runtime.GC()
	alternate(b, usual, tenfold, small, smallRelease)
	row("The sidecar's peak resident MB with ten grants", series{small.authorizer.PeakMB(b)}, atMost(40), series{smallRelease.authorizer.PeakMB(b)})
	authorizers{small.contender, smallRelease.contender}.programPagesRow(b)
	meanRow("Ten times the grants: CPU a request", tenfold.cpu.over(usual.cpu), atMost(1.2))
	row("Ten times the grants: peak memory", series{tenfold.authorizer.PeakMB(b) / usual.authorizer.PeakMB(b)}, atMost(12))
	row("Ten times the grants: compile time", tenfoldTime.over(usualTime), atMost(12))
	row("Compiling the usual policy, s", usualTime, noGoal)

	const strangers = 3000
	requests := each(strangers, func(i int) []byte { return appendRequest(nil, activeUsers+i, 0, e2e.Bearer(jwtOf(activeUsers+i))) })
	cpu := usual.authorizer.CPU(b)
	onConnections(b, usual.Endpoint, 1, func([]byte) []byte { return requests[0] }, func(_ int, send func() error) (err error) {
		for ; err == nil && len(requests) > 0; requests = requests[1:] {
			err = send()
		}
		return err
	})
	row("A user's first request, with nothing cached: µs of CPU", series{float64((usual.authorizer.CPU(b) - cpu).Microseconds()) / strangers}, noGoal)
}
