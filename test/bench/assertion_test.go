package bench_test

import "testing"

func BenchmarkAssertion(b *testing.B) {
	app := startApp(b)
	start := func(settings ...string) *run {
		compiled, _ := compile(b, grants, tokens, settings...)
		return &run{contender: thisTree(b).startSidecar(b, app, compiled), requests: newPaths(activeUsers)}
	}
	without := start()
	with := start("assertion: {}")
	alternate(b, without, with)
	meanRow("A sidecar's CPU with an assertion, over that without", with.cpu.over(without.cpu), atMost(1.1))
}
