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

	"pinfold.dev/pinfold/internal/rig"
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
	rig.Must(b, err)
	if method == http.MethodPut {
		req.Body, req.ContentLength = io.NopCloser(io.LimitReader(anyBytes{}, gigabyte)), gigabyte
	}
	req.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	rig.Must(b, v4.NewSigner().SignHTTP(b.Context(), credentials, req, "UNSIGNED-PAYLOAD", "s3", "us-east-1", time.Now()))
	began := time.Now()
	response, err := http.DefaultClient.Do(req)
	rig.Must(b, err)
	defer response.Body.Close()
	received, err := io.Copy(io.Discard, response.Body)
	if err != nil || response.StatusCode != http.StatusOK || received+req.ContentLength != gigabyte {
		b.Fatalf("%s: %s with %d bytes: %v", method, response.Status, received, err)
	}
	return gigabyte / 1e6 / time.Since(began).Seconds()
}

// BenchmarkGigabyte alternates Pinfold with an Envoy that checks nothing, in front of the same store.
func BenchmarkGigabyte(b *testing.B) {
	s, plain := startStore(b), rig.FreeAddress(b)
	port := func(address string) string { return address[strings.LastIndex(address, ":")+1:] }
	rig.Start(b, exec.CommandContext(context.Background(), rig.Tool(b, "envoy"),
		"--config-yaml", fmt.Sprintf(plainEnvoy, port(plain), port(s.address)), "--disable-hot-restart", "--log-level", "error"))
	rig.Endpoint(plain).Await(b, rig.Call("GET /health"), rig.Answered)
	pf := rig.Run(b, example(b, "http://"+s.address))
	credentials, before := fetchCredentials(b, pf.Endpoint, marketer()), pf.PeakMB(b)

	for _, method := range []string{http.MethodPut, http.MethodGet} {
		var ratios, speeds []float64
		alone := func() float64 {
			return transfer(b, method, "http://"+plain+"/"+storeBucket+"/"+root+"large", aws.Credentials{AccessKeyID: storeKey, SecretAccessKey: storeSecret})
		}
		// The store's disk drifts, so each transfer is held against those on both sides of it.
		after := alone()
		for range 5 {
			earlier, speed := after, transfer(b, method, "http://"+string(pf.Endpoint)+"/"+bucket+"/"+root+"large", credentials)
			after = alone()
			ratios, speeds = append(ratios, 2*speed/(earlier+after)), append(speeds, speed)
		}
		slices.Sort(ratios)
		slices.Sort(speeds)
		fmt.Printf("| S3 %s of 1 GiB, at %.0f MB/s: speed over Envoy's alone | %.2f | %.2f–%.2f | ≥ 0.9 |\n", method, speeds[2], ratios[2], ratios[0], ratios[4])
	}
	fmt.Printf("| Growth of the sidecar's peak resident MB through those | %.1f | | |\n", pf.PeakMB(b)-before)
}
