package bench_test

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	mathrand "math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"k8s.io/client-go/util/cert"

	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/policy"
	"pinfold.dev/pinfold/policy/bundle"
)

// operator feeds one sidecar by the real protocol. It compiles nothing while the load runs, since the
// real one does that on another machine.
type operator struct {
	url, ca  string
	compiled *policy.Result
	snapshot bytes.Buffer
	changes  chan int
	sent     atomic.Int64
}

func startOperator(b *testing.B, compiled *policy.Result) *operator {
	b.Helper()
	o := &operator{compiled: compiled, changes: make(chan int)}
	e2e.Must(b, compiled.Bundle.Write(&o.snapshot))
	chain, key, err := cert.GenerateSelfSignedCertKey(operatorapi.ServerName, nil, nil)
	e2e.Must(b, err)
	pair, err := tls.X509KeyPair(chain, key)
	e2e.Must(b, err)
	server := httptest.NewUnstartedServer(o)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	server.EnableHTTP2 = true
	server.StartTLS()
	b.Cleanup(server.Close)
	o.url = server.URL
	o.ca = string(chain)
	return o
}

func (o *operator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set(operatorapi.SecretsHeader, "1")
	w.Header().Set("ETag", "1")
	switch resource := path.Base(r.URL.Path); {
	case resource == operatorapi.Secrets:
		_ = json.NewEncoder(w).Encode(o.compiled.Secrets) //nolint:errchkjson // The sidecar would not get ready.
	case resource != operatorapi.Bundle:
	case r.Header.Get("If-None-Match") == "":
		_, _ = w.Write(o.snapshot.Bytes())
	default:
		select {
		case user := <-o.changes:
			w.Header().Set(operatorapi.DeltaHeader, "true")
			o.writeDelta(w, bundle.UserKey(userID(user)))
		case <-time.After(30 * time.Second):
			w.WriteHeader(http.StatusNotModified)
		case <-r.Context().Done():
		}
	}
}

// writeDelta gives a subject a second grant, which is new each time.
func (o *operator) writeDelta(w http.ResponseWriter, subject string) {
	revision := strconv.FormatInt(o.sent.Add(1), 10)
	held := append(o.compiled.Bundle.Data.Grants.Of(subject), bundle.Grant{Name: "loan-" + revision, Bucket: "homes", Root: "loans/", Operations: []string{"read"}})
	changed := bundle.Bundle{Revision: revision, Data: bundle.Data{Version: bundle.FormatVersion, Grants: bundle.NewGrantIndex(map[string][]bundle.Grant{subject: held})}}
	_ = changed.WriteDelta(w, []bundle.Change{{Index: "grants", Key: subject}})
}

// whileChanging changes an active user's grants ten times a second, for as long as measure runs.
func (o *operator) whileChanging(b *testing.B, measure func()) {
	b.Helper()
	ticker := time.NewTicker(100 * time.Millisecond)
	done := make(chan struct{})
	began := time.Now()
	before := o.sent.Load()
	defer ticker.Stop()
	go func() {
		for {
			select {
			case <-ticker.C:
				o.changes <- mathrand.N(activeUsers)
			case <-done:
				return
			}
		}
	}()
	measure()
	close(done)
	if rate := float64(o.sent.Load()-before) / time.Since(began).Seconds(); rate < 9 {
		b.Errorf("the sidecar took only %.1f changes a second", rate)
	}
}
