// Package transfer compares the speed of large transfers through Pinfold with that through an Envoy which checks nothing.
package transfer

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// Gigabyte is the size of each transfer.
const Gigabyte = 1 << 30

const plainEnvoy = `static_resources:
  listeners:
    - address: {socket_address: {address: 127.0.0.1, port_value: %s}}
      filter_chains:
        - filters:
            - name: http
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: plain
                route_config: {virtual_hosts: [{name: all, domains: ["*"], routes: [{match: {prefix: /}, route: {cluster: store, timeout: 0s}}]}]}
                http_filters: [{name: router, typed_config: {"@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router}}]
  clusters:
    - name: store
      load_assignment:
        cluster_name: store
        endpoints: [{lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: %s}}}}]}]
`

// PlainEnvoy starts one in front of a server that answers GET /health, and returns its address.
func PlainEnvoy(b *testing.B, server string) string {
	b.Helper()
	address := e2e.FreeAddress(b)
	port := func(address string) string { return address[strings.LastIndex(address, ":")+1:] }
	e2e.Start(b, exec.CommandContext(context.Background(), e2e.Tool(b, "envoy"),
		"--config-yaml", fmt.Sprintf(plainEnvoy, port(address), port(server)), "--disable-hot-restart", "--log-level", "error"))
	e2e.Endpoint(address).Await(b, e2e.Call("GET /health"), e2e.Answered)
	return address
}

// Payload returns a Gigabyte that repeats some random bytes, as cheaply as can be.
func Payload() io.Reader {
	block := make(repeated, 1<<20)
	_, _ = rand.Read(block) // It never fails.
	return io.LimitReader(block, Gigabyte)
}

type repeated []byte

func (r repeated) Read(p []byte) (int, error) { return copy(p, r), nil }

// Compare prints rows for two transfers, each of which returns megabytes a second. Envoy alone is also compared
// with itself, which shows how much of a difference is noise.
func Compare(label, goal string, alone, checked func() float64) {
	speeds := inEveryOrder([3]func() float64{alone, checked, alone})
	printRatios(fmt.Sprintf("%s of 1 GiB, at %.0f MB/s: speed over Envoy's alone", label, e2e.Median(speeds[1])), goal, speeds[1], speeds[0])
	printRatios("The same for Envoy alone, run again", "", speeds[2], speeds[0])
}

// rounds tries each order of three transfers twice.
const rounds = 12

// inEveryOrder runs three transfers in each round, and returns the speeds of each. No transfer gains by
// its place, or by which one came before it.
func inEveryOrder(transfers [3]func() float64) (speeds [3][]float64) {
	for round := range rounds {
		for place := range transfers {
			i := (round + place*(1+round/3%2)) % len(transfers)
			speeds[i] = append(speeds[i], transfers[i]())
		}
	}
	return speeds
}

func printRatios(label, goal string, speeds, reference []float64) {
	ratios := make([]float64, len(speeds))
	for i := range ratios {
		ratios[i] = speeds[i] / reference[i]
	}
	fmt.Printf("| %s | %.2f | %.2f–%.2f | %s |\n", label, e2e.Median(ratios), slices.Min(ratios), slices.Max(ratios), goal)
}
