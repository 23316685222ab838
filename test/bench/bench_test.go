// Package bench_test measures Pinfold against its speed goals. make bench runs it, and docs/performance.md
// describes it. A figure that misses its goal is printed as such, and fails nothing.
package bench_test

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var (
	rounds = flag.Int("rounds", 11, "how often each contender has its turn")
	turn   = flag.Duration("turn", time.Second, "how long a turn lasts")
)

// series has a figure for each round.
type series []float64

func (s series) median() float64 { return e2e.Median(s) }

func (s series) over(base series) series {
	return each(len(s), func(round int) float64 { return s[round] / base[round] })
}

type goal struct {
	text string
	met  func(float64) bool
}

func atMost(bound float64) goal {
	return goal{fmt.Sprint("≤ ", bound), func(figure float64) bool { return figure <= bound }}
}

func atLeast(bound float64) goal {
	return goal{fmt.Sprint("≥ ", bound), func(figure float64) bool { return figure >= bound }}
}

var noGoal goal

// row prints a line of a Markdown table: the median, the range, and the goal.
func row(name string, figures series, g goal) {
	if g.met != nil && !g.met(figures.median()) {
		g.text += ", **missed**"
	}
	number := func(figure float64) string {
		if figure >= 100 {
			return fmt.Sprintf("%.0f", figure)
		}
		return fmt.Sprintf("%.3g", figure)
	}
	fmt.Printf("| %s | %s | %s–%s | %s |\n", name, number(figures.median()), number(slices.Min(figures)), number(slices.Max(figures)), g.text)
}

// run is one contender under one kind of traffic.
type run struct {
	*contender

	requests       traffic
	cpu, perSecond series
}

// alternate warms each run up, then gives them their turns one after another, so that a noisy moment
// of the machine falls on all alike.
func alternate(b *testing.B, runs ...*run) {
	b.Helper()
	for _, r := range runs {
		r.saturate(b, r.requests, 12**turn)
	}
	for range *rounds {
		for _, r := range runs {
			measured := r.saturate(b, r.requests, *turn)
			r.cpu = append(r.cpu, measured.cpu)
			r.perSecond = append(r.perSecond, measured.perSecond)
		}
	}
}

const customRego = `rego: "package pinfold.custom\ndeny contains 1 if { some file in input.files; endswith(file.path, \".exe\") }"`

func BenchmarkRequests(b *testing.B) {
	app := startApp(b)
	fresh := newPaths(activeUsers)
	compiled, _ := compile(b, grants, tokens)
	withCustom, _ := compile(b, grants, tokens, customRego)
	pinfold := startPinfold(b, app, compiled)
	floor := &run{contender: startOther(b, "floor", app, nil), requests: fresh}
	stock := &run{contender: startOther(b, "stockopa", app, compiled), requests: fresh}
	unique := &run{contender: pinfold, requests: fresh}
	repeated := &run{contender: pinfold, requests: repeatedPaths}
	token := &run{contender: pinfold, requests: byToken}
	ticket := &run{contender: pinfold, requests: byTicket}
	batch := &run{contender: pinfold, requests: batches}
	custom := &run{contender: startPinfold(b, app, withCustom), requests: fresh}
	alternate(b, floor, unique, repeated, token, ticket, batch, custom, stock)

	var floorP99, steady, changing series
	for rate := floor.perSecond.median() / 2; len(steady) < *rounds; {
		floorP99 = append(floorP99, floor.p99(b, fresh, rate, 2**turn))
		steady = append(steady, pinfold.p99(b, fresh, rate, 2**turn))
		pinfold.operator.whileChanging(b, func() { changing = append(changing, pinfold.p99(b, fresh, rate, 2**turn)) })
	}

	row("The floor: µs of CPU a request", floor.cpu, noGoal)
	row("The floor: requests a second", floor.perSecond, noGoal)
	row("The floor: p99 at half that rate, ms", floorP99, noGoal)
	row("CPU over the floor's: RS256 JWT, no path twice", unique.cpu.over(floor.cpu), atMost(2))
	row("The same, repeated paths", repeated.cpu.over(floor.cpu), atMost(1.5))
	row("The same, API tokens", token.cpu.over(floor.cpu), atMost(1.5))
	row("The same, tickets", ticket.cpu.over(floor.cpu), atMost(1.5))
	row("The same, no path twice, with custom Rego", custom.cpu.over(floor.cpu), noGoal)
	row("The same, stock OPA", stock.cpu.over(floor.cpu), noGoal)
	row("Requests a second over the floor's", unique.perSecond.over(floor.perSecond), atLeast(0.8))
	row("The same, stock OPA", stock.perSecond.over(floor.perSecond), noGoal)
	row("p99 over the floor's", steady.over(floorP99), atMost(1.5))
	row("The same, with ten policy changes a second", changing.over(floorP99), atMost(1.5))
	row("CPU of a batch of 1,000 keys over one request's", batch.cpu.over(unique.cpu), atMost(20))
	row("Peak resident MB through all of that", series{pinfold.authorizer.PeakMB(b)}, atMost(100))
	row("The same, stock OPA", series{stock.authorizer.PeakMB(b)}, noGoal)
}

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
				*size.run = &run{contender: startPinfold(b, app, compiled), requests: newPaths(activeUsers)}
			}
		}
	}
	few, _ := compile(b, 10, 0)
	small := &run{contender: startPinfold(b, app, few), requests: newPaths(10)}
	runtime.GC()
	alternate(b, usual, tenfold, small)
	row("Peak resident MB with ten grants", series{small.authorizer.PeakMB(b)}, atMost(40))
	row("Ten times the grants: CPU a request", tenfold.cpu.over(usual.cpu), atMost(1.2))
	row("Ten times the grants: peak memory", series{tenfold.authorizer.PeakMB(b) / usual.authorizer.PeakMB(b)}, atMost(12))
	row("Ten times the grants: compile time", tenfoldTime.over(usualTime), atMost(12))
	row("Compiling the usual policy, s", usualTime, noGoal)

	const strangers = 3000
	requests := each(strangers, func(i int) []byte { return appendRequest(nil, activeUsers+i, newFile(), jwtOf(activeUsers+i)) })
	cpu := usual.authorizer.CPU(b)
	onConnections(b, usual.Endpoint, 1, func([]byte) []byte { return requests[0] }, func(_ int, send func() error) (err error) {
		for ; err == nil && len(requests) > 0; requests = requests[1:] {
			err = send()
		}
		return err
	})
	row("A user's first request, with nothing cached: µs of CPU", series{float64((usual.authorizer.CPU(b) - cpu).Microseconds()) / strangers}, noGoal)
}

func BenchmarkStart(b *testing.B) {
	app := startApp(b)
	compiled, _ := compile(b, grants, tokens)
	row("Sidecar from start to ready, s", each(3, func(int) float64 {
		c := startPinfold(b, app, compiled)
		c.authorizer.Stop(b, syscall.SIGTERM)
		return c.startup.Seconds()
	}), atMost(2))

	var files strings.Builder
	files.WriteString(gateYAML() + grantsYAML(grants))
	for i := range tokens {
		files.WriteString(policytest.Object("APIToken", token(i).Name, fmt.Sprintf("\n  hash: %s\n  owner: %s\n  scope: write", token(i).Spec.Hash, userID(i))))
	}
	e2e.Program(b, "pinfold")
	row("`pinfold run` from YAML to ready, s", each(3, func(int) float64 {
		pf := e2e.NewStandalone(b, files.String())
		began := time.Now()
		pf.Start(b)
		defer pf.Stop(b, syscall.SIGTERM)
		defer pf.Expect(b, e2e.Call("GET /api/service-0/files/"+rootOf(7), e2e.Bearer(jwtOf(7))), e2e.Allowed)
		return time.Since(began).Seconds()
	}), atMost(15))
}
