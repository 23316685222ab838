package s3_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

const gigabyte = 1 << 30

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

// anyBytes reads as whatever the buffer held.
type anyBytes struct{}

func (anyBytes) Read(p []byte) (int, error) { return len(p), nil }

// transfer moves a gigabyte, and returns megabytes a second.
func transfer(b *testing.B, method, url string, credentials aws.Credentials) float64 {
	b.Helper()
	req, err := http.NewRequestWithContext(b.Context(), method, url, nil)
	e2e.Must(b, err)
	if method == http.MethodPut {
		req.Body = io.NopCloser(io.LimitReader(anyBytes{}, gigabyte))
		req.ContentLength = gigabyte
	}
	req.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	e2e.Must(b, v4.NewSigner().SignHTTP(b.Context(), credentials, req, "UNSIGNED-PAYLOAD", "s3", "us-east-1", time.Now()))
	began := time.Now()
	response, err := http.DefaultClient.Do(req)
	e2e.Must(b, err)
	defer response.Body.Close()
	received, err := io.Copy(io.Discard, response.Body)
	if err != nil || response.StatusCode != http.StatusOK || received+req.ContentLength != gigabyte {
		b.Fatalf("%s: %s with %d bytes: %v", method, response.Status, received, err)
	}
	return gigabyte / 1e6 / time.Since(began).Seconds()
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

// BenchmarkGigabyte compares Pinfold with an Envoy that checks nothing, in front of the same store. That
// Envoy is also compared with itself, which shows how much of a difference is noise.
func BenchmarkGigabyte(b *testing.B) {
	e2e.Program(b, "pinfold")
	// Once that is built, temporary files go to memory, so that the store's disk does not set the speed.
	b.Setenv("TMPDIR", "/dev/shm")
	s := startStore(b)
	plain := e2e.FreeAddress(b)
	port := func(address string) string { return address[strings.LastIndex(address, ":")+1:] }
	e2e.Start(b, exec.CommandContext(context.Background(), e2e.Tool(b, "envoy"),
		"--config-yaml", fmt.Sprintf(plainEnvoy, port(plain), port(s.address)), "--disable-hot-restart", "--log-level", "error"))
	e2e.Endpoint(plain).Await(b, e2e.Call("GET /health"), e2e.Answered)
	pf := e2e.Run(b, example(b, "http://"+s.address))
	credentials := fetchCredentials(b, pf.Endpoint, marketer())
	before := pf.PeakMB(b)

	for _, method := range []string{http.MethodPut, http.MethodGet} {
		alone := func() float64 {
			return transfer(b, method, "http://"+plain+"/"+storeBucket+"/"+root+"large", aws.Credentials{AccessKeyID: storeKey, SecretAccessKey: storeSecret})
		}
		checked := func() float64 {
			return transfer(b, method, "http://"+string(pf.Endpoint)+"/"+bucket+"/"+root+"large", credentials)
		}
		alone() // From here on, every upload replaces an object.
		speeds := inEveryOrder([3]func() float64{alone, checked, alone})
		printRatios(fmt.Sprintf("S3 %s of 1 GiB, at %.0f MB/s: speed over Envoy's alone", method, e2e.Median(speeds[1])), "≥ 0.9", speeds[1], speeds[0])
		printRatios("The same for Envoy alone, run again", "", speeds[2], speeds[0])
	}
	fmt.Printf("| Growth of the sidecar's peak resident MB through those | %.1f | | |\n", pf.PeakMB(b)-before)
}
