// Package s3_test runs real S3 clients through Pinfold, against a real store.
package s3_test

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

// These are those of examples/s3.
const (
	jwtSecret, storeKey, storeSecret = "example-jwt-secret-that-everybody-knows", "example-store", "example-store-secret"
	exampleEndpoint                  = "http://127.0.0.1:7070"
	bucket, storeBucket, root        = "shared", "company-files", "projects/marketing/"
)

var (
	oddNames = []string{"a b+c.txt", "50% off.png", "#1;v2.txt", "写真.jpg", "a..b.pdf", "tilde~(x)@=,.txt", "a&b<c>?.txt"}
	// othersFiles are in the store from the start.
	othersFiles = []string{"projects/marketing-old/plan.txt", "projects/finance/pay.txt", "top.txt"}
)

// store is versitygw, behind a recorder of what it is asked.
type store struct {
	dir, address string
	recorder     *httptest.Server

	mu    sync.Mutex
	asked []*http.Request
}

func startStore(tb testing.TB) *store {
	tb.Helper()
	s := &store{dir: filepath.Join(tb.TempDir(), storeBucket), address: e2e.FreeAddress(tb)}
	for _, name := range othersFiles {
		e2e.Must(tb, os.MkdirAll(filepath.Dir(filepath.Join(s.dir, name)), 0o700))
		e2e.Must(tb, os.WriteFile(filepath.Join(s.dir, name), []byte("private"), 0o600))
	}
	e2e.Start(tb, exec.CommandContext(context.Background(), e2e.Tool(tb, "versitygw"), "--port", s.address, "--access", storeKey, "--secret", storeSecret,
		"--quiet", "--health", "/health", "posix", "--sidecar", tb.TempDir(), filepath.Dir(s.dir)))
	e2e.Endpoint(s.address).Await(tb, e2e.Call("GET /health"), e2e.Answered)
	proxy := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.Out.URL.Scheme, r.Out.URL.Host = "http", s.address }}
	s.recorder = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.asked = append(s.asked, r.Clone(r.Context()))
		s.mu.Unlock()
		proxy.ServeHTTP(w, r)
	}))
	tb.Cleanup(s.recorder.Close)
	return s
}

func (s *store) requests() []*http.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.asked
}

// expectConfined fails unless all that the store was asked lay under root, and others' files are as they were.
func (s *store) expectConfined(t *testing.T) {
	t.Helper()
	if len(s.requests()) == 0 {
		t.Error("the store was asked nothing")
	}
	for _, r := range s.requests() {
		named := []string{strings.TrimPrefix(r.URL.Path, "/")}
		switch {
		case r.URL.Path == "/"+storeBucket && r.URL.Query().Has("delete"):
			continue
		case r.URL.Path == "/"+storeBucket:
			named[0] += "/" + r.URL.Query().Get("prefix")
		case r.Method == http.MethodHead:
			named[0] += "/"
		}
		if source, _ := url.PathUnescape(r.Header.Get("X-Amz-Copy-Source")); source != "" {
			named = append(named, source)
		}
		for _, name := range named {
			if !strings.HasPrefix(name, storeBucket+"/"+root) || strings.Contains(name, "/../") {
				t.Errorf("the store was asked %s %s, about %s", r.Method, r.RequestURI, name)
			}
		}
	}
	found := 0
	e2e.Must(t, fs.WalkDir(os.DirFS(s.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && !strings.HasPrefix(name, root) && !strings.HasPrefix(name, ".sgwtmp/") {
			if content, _ := os.ReadFile(filepath.Join(s.dir, name)); string(content) != "private" {
				t.Errorf("%s has been written", name)
			}
			found++
		}
		return err
	}))
	if found != len(othersFiles) {
		t.Errorf("%d of the others' %d files are left", found, len(othersFiles))
	}
}

// example returns the policy of examples/s3, for a store at an endpoint.
func example(tb testing.TB, endpoint string) string {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join(e2e.Root(), "examples", "s3", "policy", "policy.yaml"))
	e2e.Must(tb, err)
	return policytest.Edit(tb, string(text), exampleEndpoint, endpoint)
}

// start runs the example. When the test ends, the store must have seen nothing but the marketing folder.
func start(t *testing.T) *e2e.Standalone {
	t.Helper()
	s := startStore(t)
	s.recorder.Start()
	pf := e2e.Run(t, example(t, s.recorder.URL))
	t.Cleanup(func() {
		s.expectConfined(t)
		if leaked := regexp.MustCompile(storeSecret + `|eyJ|X-Amz-Signature`).FindString(pf.Output()); leaked != "" {
			t.Errorf("the log has %s", leaked)
		}
	})
	return pf
}

func marketer() string {
	claims := policytest.User("mia", time.Now().Unix(), "marketing")
	return policytest.Signed(jwtSecret, policytest.Claims{"alg": "HS256"}.Encode()+"."+claims.Encode())
}

func fetchCredentials(tb testing.TB, proxy e2e.Endpoint, bearer string) (credentials aws.Credentials) {
	tb.Helper()
	e2e.Must(tb, json.Unmarshal(proxy.Expect(tb, e2e.Call("GET /_pinfold/s3-credentials", e2e.Bearer(bearer)), e2e.Answered).Body, &credentials))
	return credentials
}

// discreet fails a test if an answer has the store's secret.
type discreet struct {
	tb        testing.TB
	transport http.RoundTripper
}

func (d discreet) Do(req *http.Request) (*http.Response, error) {
	response, err := d.transport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(response.Body)
	if head, _ := httputil.DumpResponse(response, false); bytes.Contains(append(head, body...), []byte(storeSecret)) {
		d.tb.Errorf("the answer to %s has the store's secret", req.URL.Path)
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, err
}

func newClient(tb testing.TB, endpoint string, credentials aws.Credentials, transport http.RoundTripper) *s3.Client {
	tb.Helper()
	return s3.New(s3.Options{
		BaseEndpoint: &endpoint, UsePathStyle: true, Region: "anywhere", RetryMaxAttempts: 1, HTTPClient: discreet{tb, transport},
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) { return credentials, nil }),
	})
}

func clientOf(tb testing.TB, proxy e2e.Endpoint, bearer string) *s3.Client {
	tb.Helper()
	return newClient(tb, "http://"+string(proxy), fetchCredentials(tb, proxy, bearer), http.DefaultTransport)
}
