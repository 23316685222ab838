// Package released finds the programs of past releases, and describes what their clients hold.
package released

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// The folders in bin that make released writes.
const (
	Latest = "release"
	First  = "first-release"
)

// Dir returns the folder with the programs and the chart of a release.
func Dir(tb testing.TB, release string) string {
	tb.Helper()
	dir := filepath.Join(e2e.Root(), "bin", release)
	if _, err := os.Stat(dir); err != nil {
		tb.Skipf("SKIPPED: this needs bin/%s, which make released builds from the history of the source", release)
	}
	return dir
}

// Clients is what the clients of one pinfold run held when it stopped. It is the file clients.json of a fixture.
type Clients struct {
	Stopped time.Time
	// Requests rest on the state directory alone, and RedisRequests on the keys in redis.json too. Each list is sent in order.
	Requests, RedisRequests []Request
}

// Request has a credential, and the status that it must get. One that reaches the app gets 200.
type Request struct {
	What   string
	Status int
	// Lasting is set if the status is the same on any later day.
	Lasting bool `json:",omitzero"`
	// Shows is some text of the answer.
	Shows string `json:",omitzero"`

	Line    string
	Headers []string `json:",omitzero"`
	Body    string   `json:",omitzero"`
	// S3 signs the request.
	S3 *aws.Credentials `json:",omitzero"`
}

// Signed returns the request as it is sent to a host at some time.
func (r Request) Signed(tb testing.TB, host string, now time.Time) e2e.Request {
	tb.Helper()
	sent := e2e.Call(r.Line, slices.Clone(r.Headers)...).With(r.Body)
	if r.S3 == nil {
		return sent
	}
	method, target, _ := strings.Cut(r.Line, " ")
	signed, err := http.NewRequestWithContext(tb.Context(), method, "http://"+host+target, nil)
	e2e.Must(tb, err)
	payload := fmt.Sprintf("%x", sha256.Sum256(nil))
	signed.Header.Set("X-Amz-Content-Sha256", payload)
	e2e.Must(tb, v4.NewSigner().SignHTTP(tb.Context(), *r.S3, signed, payload, "s3", "here", now))
	for name := range signed.Header {
		sent.Headers = append(sent.Headers, name+": "+signed.Header.Get(name))
	}
	return sent
}

// Check fails the test unless an answer is the one that the request must get.
func (r Request) Check(tb testing.TB, status int, body []byte) {
	tb.Helper()
	if status != r.Status || !strings.Contains(string(body), r.Shows) {
		tb.Errorf("%s: got %d %.300q, want %d %q", r.What, status, body, r.Status, r.Shows)
	}
}

// Policy fills in the policy.yaml of a fixture with the address of its S3 store and, unless that is empty, of Redis.
func Policy(tb testing.TB, template, store, redis string) string {
	tb.Helper()
	yaml := policytest.Edit(tb, template, "S3_STORE", store)
	if redis == "" {
		return yaml
	}
	return policytest.WithSettings(tb, yaml, "store: {redis: {address: '"+redis+"'}}")
}
