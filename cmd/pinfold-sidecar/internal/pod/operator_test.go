package pod

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/operatorapi"
)

// operator is a fake operator. It answers every poll at once, with the update or the status that the test sets.
type operator struct {
	options Options

	mu        sync.Mutex
	update    *update
	status    int
	withdrawn bool
	// polled holds the headers of the last poll.
	polled      http.Header
	secretReads int
}

func newOperator(t *testing.T, certifiedName string) *operator {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{certifiedName}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)

	o := &operator{}
	mux := http.NewServeMux()
	mux.HandleFunc(operatorapi.Path("tenant", "drive", operatorapi.Bundle), o.serveBundle)
	mux.HandleFunc(operatorapi.Path("tenant", "drive", operatorapi.Secrets), o.serveSecrets)
	server := httptest.NewUnstartedServer(mux)
	server.EnableHTTP2 = true
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelInfo)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}}
	server.StartTLS()
	t.Cleanup(server.Close)

	o.options = Options{
		Namespace: "tenant", Gate: "drive", TokenFile: filepath.Join(t.TempDir(), "token"),
		OperatorURL: server.URL, OperatorCA: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})),
	}
	must(t, os.WriteFile(o.options.TokenFile, []byte("first\n"), 0o600))
	return o
}

func (o *operator) answer(u *update, status int, withdrawn bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.update = u
	o.status = status
	o.withdrawn = withdrawn
}

func (o *operator) seen() (lastPoll http.Header, secretReads int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.polled, o.secretReads
}

func (o *operator) serveBundle(w http.ResponseWriter, r *http.Request) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.polled = r.Header.Clone()
	if o.withdrawn {
		w.Header().Set(operatorapi.WithdrawnHeader, "true")
	}
	if o.update == nil {
		w.WriteHeader(o.status)
		return
	}
	w.Header().Set("ETag", o.update.ETag)
	w.Header().Set(operatorapi.SecretsHeader, o.update.SecretsVersion)
	if o.update.Delta {
		w.Header().Set(operatorapi.DeltaHeader, "true")
	}
	_, _ = w.Write(o.update.Archive)
}

func (o *operator) serveSecrets(w http.ResponseWriter, r *http.Request) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.secretReads++
	if o.update.Secrets == nil || r.Header.Get("If-Match") != o.update.SecretsVersion {
		w.WriteHeader(http.StatusPreconditionFailed)
	} else if err := json.NewEncoder(w).Encode(o.update.Secrets); err != nil {
		panic(err)
	}
}
