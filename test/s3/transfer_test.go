package s3_test

import (
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/test/internal/transfer"
)

// move moves a gigabyte, and returns megabytes a second.
func move(b *testing.B, method, url string, credentials aws.Credentials) float64 {
	b.Helper()
	req, err := http.NewRequestWithContext(b.Context(), method, url, nil)
	e2e.Must(b, err)
	if method == http.MethodPut {
		req.Body = io.NopCloser(transfer.Payload())
		req.ContentLength = transfer.Gigabyte
	}
	req.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	e2e.Must(b, v4.NewSigner().SignHTTP(b.Context(), credentials, req, "UNSIGNED-PAYLOAD", "s3", "us-east-1", time.Now()))
	began := time.Now()
	response, err := http.DefaultClient.Do(req)
	e2e.Must(b, err)
	defer response.Body.Close()
	received, err := io.Copy(io.Discard, response.Body)
	if err != nil || response.StatusCode != http.StatusOK || received+req.ContentLength != transfer.Gigabyte {
		b.Fatalf("%s: %s with %d bytes: %v", method, response.Status, received, err)
	}
	return transfer.Gigabyte / 1e6 / time.Since(began).Seconds()
}

// BenchmarkGigabyte compares Pinfold with an Envoy that checks nothing, in front of the same store.
func BenchmarkGigabyte(b *testing.B) {
	e2e.Program(b, "pinfold")
	// Once that is built, temporary files go to memory, so that the store's disk does not set the speed.
	b.Setenv("TMPDIR", "/dev/shm")
	s := startStore(b)
	plain := transfer.PlainEnvoy(b, s.address)
	pf := e2e.Run(b, example(b, "http://"+s.address))
	credentials := fetchCredentials(b, pf.Endpoint, marketer())
	before := pf.PeakMB(b)

	for _, method := range []string{http.MethodPut, http.MethodGet} {
		alone := func() float64 {
			return move(b, method, "http://"+plain+"/"+storeBucket+"/"+root+"large", aws.Credentials{AccessKeyID: storeKey, SecretAccessKey: storeSecret})
		}
		checked := func() float64 {
			return move(b, method, "http://"+string(pf.Endpoint)+"/"+bucket+"/"+root+"large", credentials)
		}
		alone() // From here on, every upload replaces an object.
		transfer.Compare("S3 "+method, "≥ 0.9", alone, checked)
	}
	fmt.Printf("| Growth of the sidecar's peak resident MB through those | %.1f | | |\n", pf.PeakMB(b)-before)
}
