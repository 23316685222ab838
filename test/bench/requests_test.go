package bench_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

const (
	// groupRule is the manual's example. No caller here is in its group.
	groupRule = `rego: "package pinfold.custom\ndeny contains 1 if { \"contractors\" in input.principal.groups; some file in input.files; file.operation == \"delete\" }"`
	pathRule  = `rego: "package pinfold.custom\ndeny contains 1 if { some file in input.files; endswith(file.path, \".exe\") }"`
)

// pair is one kind of traffic to this tree's authorizer, and to the release's.
type pair struct{ tree, release *run }

// authorizers are this tree's and the release's, with the same policy.
type authorizers struct{ tree, release *contender }

func startSidecars(b *testing.B, app string, settings ...string) authorizers {
	b.Helper()
	compiled, _ := compile(b, grants, tokens, settings...)
	release := theRelease(b)
	return authorizers{thisTree(b).startSidecar(b, app, compiled), release.startSidecar(b, app, release.withOwnRego(b, compiled, settings...))}
}

func (a authorizers) under(requests traffic) pair {
	return pair{&run{contender: a.tree, requests: requests}, &run{contender: a.release, requests: requests}}
}

func (a authorizers) underSessions(b *testing.B) pair {
	b.Helper()
	return pair{&run{contender: a.tree, requests: bySession(b, a.tree)}, &run{contender: a.release, requests: bySession(b, a.release)}}
}

func (p pair) cpuRow(name string, floor *run, g goal) {
	meanRow(name, p.tree.cpu.over(floor.cpu), g, p.release.cpu.over(floor.cpu))
}

// programPagesRow follows one about resident memory.
func (a authorizers) programPagesRow(b *testing.B) {
	b.Helper()
	pages := func(c *contender) series {
		return series{c.authorizer.ResidentMB(b) - e2e.OwnMB(b, c.authorizer.PID())}
	}
	row("Of that, pages of the program itself", pages(a.tree), noGoal, pages(a.release))
}

func BenchmarkRequests(b *testing.B) {
	app := startApp(b)
	fresh := newPaths(activeUsers)
	sidecars := startSidecars(b, app)
	floor := &run{contender: startOther(b, "floor", app, nil), requests: fresh}
	jwt := sidecars.under(fresh)
	token := sidecars.under(byToken)
	ticket := sidecars.under(byTicket)
	byGroup := startSidecars(b, app, groupRule).under(fresh)
	byPath := startSidecars(b, app, pathRule).under(fresh)
	session := startSidecars(b, app, "sessions: {}", fmt.Sprintf("store: {redis: {address: %q}}", e2e.StartRedis(b).Address)).underSessions(b)
	link := &run{contender: thisTree(b).startSidecar(b, app, compileLinks(b)), requests: byLink}
	alternate(b, jwt.release, token.release, ticket.release, link, token.tree, jwt.tree, floor, ticket.tree, session.tree,
		byGroup.tree, byPath.tree, byPath.release, byGroup.release, session.release)

	meanRow("The floor: µs of CPU a request", floor.cpu, noGoal)
	meanRow("The floor: requests a second", floor.perSecond, noGoal)
	jwt.cpuRow("A sidecar's CPU over the floor's: RS256 JWTs, no path twice", floor, atMost(1.3))
	session.cpuRow("The same, sessions in Redis", floor, atMost(1.3))
	token.cpuRow("The same, API tokens", floor, atMost(1.3))
	ticket.cpuRow("The same, tickets", floor, atMost(1.3))
	meanRow("The same, links", link.cpu.over(floor.cpu), atMost(1.3))
	byGroup.cpuRow("The same, JWTs with custom Rego about another group", floor, atMost(1.6))
	byPath.cpuRow("The same, JWTs with custom Rego that reads each path", floor, atMost(1.6))
	meanRow("Requests a second over the floor's", jwt.tree.perSecond.over(floor.perSecond), atLeast(0.8), jwt.release.perSecond.over(floor.perSecond))
	row("The sidecar's peak resident MB through JWTs, tokens and tickets", series{sidecars.tree.authorizer.PeakMB(b)}, atMost(90), series{sidecars.release.authorizer.PeakMB(b)})
	sidecars.programPagesRow(b)
}

func BenchmarkLatency(b *testing.B) {
	app := startApp(b)
	fresh := newPaths(activeUsers)
	compiled, _ := compile(b, grants, tokens)
	sidecar := thisTree(b).startSidecar(b, app, compiled)
	floor := &run{contender: startOther(b, "floor", app, nil), requests: fresh}
	stock := &run{contender: startOther(b, "stockopa", app, compiled), requests: fresh}
	single := &run{contender: sidecar, requests: fresh}
	batch := &run{contender: sidecar, requests: batches}
	alternate(b, floor, single, batch, stock)

	const length = 2 * time.Second
	var floorP99, steady, changing series
	for rate := floor.perSecond.median() / 2; len(steady) < latencyRounds; {
		floorP99 = append(floorP99, floor.p99(b, fresh, rate, length))
		steady = append(steady, sidecar.p99(b, fresh, rate, length))
		sidecar.operator.whileChanging(b, func() { changing = append(changing, sidecar.p99(b, fresh, rate, length)) })
	}
	row("The floor: p99 at half its greatest rate, ms", floorP99, noGoal)
	row("A sidecar's p99 over the floor's", steady.over(floorP99), atMost(1.5))
	row("The same, with ten policy changes a second", changing.over(floorP99), atMost(1.5))
	meanRow("CPU of a batch of 1,000 keys over one request's", batch.cpu.over(single.cpu), atMost(20))
	meanRow("Stock OPA's CPU over the floor's", stock.cpu.over(floor.cpu), noGoal)
	row("Stock OPA's peak resident MB", series{stock.authorizer.PeakMB(b)}, noGoal)
	row("A sidecar from start to ready, s", each(3, func(int) float64 {
		c := thisTree(b).startSidecar(b, app, compiled)
		c.authorizer.Stop(b, syscall.SIGTERM)
		return c.startup.Seconds()
	}), atMost(2))
}
