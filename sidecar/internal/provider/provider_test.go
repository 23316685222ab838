package provider

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"pinfold.dev/pinfold/policy/bundle"
)

func TestNoHopLeadsFromHTTPSToPlainHTTP(t *testing.T) {
	if checkHop("https://id.test", "http://localhost/keys") == nil {
		t.Error("the hop was taken")
	}
}

func TestOnlyTheNamedAuthorityIsTrusted(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	secrets := bundle.Secrets{"own/ca": pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})}
	for ca, trusted := range map[bundle.SecretID]bool{"own/ca": true, "missing/ca": false, "": false} {
		if _, err := Get(t.Context(), Client(Authority(&bundle.Issuer{CA: ca}, secrets)), server.URL, ""); (err == nil) != trusted {
			t.Errorf("with the authority %q: %v", ca, err)
		}
	}
}

func TestASecretFollowsNoRedirect(t *testing.T) {
	server := httptest.NewServer(http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect))
	defer server.Close()
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL, strings.NewReader("code=secret"))
	if _, err := Client("").Do(req); err == nil || !strings.Contains(err.Error(), "holds a secret") { //nolint:bodyclose // With an error it is closed.
		t.Errorf("got %v", err)
	}
}
