package bundles

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/controllers/internal/apitest"
	"pinfold.dev/pinfold/controllers/internal/catalog"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/policy/bundle"
)

func TestPreferences(t *testing.T) {
	for header, want := range map[string]struct {
		wait   time.Duration
		deltas bool
	}{
		"":                              {},
		"modes=snapshot,delta;wait=30":  {30 * time.Second, true},
		"wait=5; modes=snapshot":        {5 * time.Second, false},
		"wait=99999999999999999999":     {maxWait, false},
		"wait=-1;modes=delta;other=yes": {0, true},
	} {
		if wait, deltas := preferences(header); wait != want.wait || deltas != want.deltas {
			t.Errorf("%q: got %v and %t, want %v", header, wait, deltas, want)
		}
	}
}

func TestALongPollEndsWithTheChange(t *testing.T) {
	n := newTenant(t)
	r := newReplica()
	etag := n.expect(http.StatusOK, r, operatorapi.Bundle, "").Header().Get("ETag")
	n.expect(http.StatusNotModified, r, operatorapi.Bundle, "", "If-None-Match", etag)

	polled := make(chan *httptest.ResponseRecorder)
	go func() {
		polled <- n.call(r, operatorapi.Bundle, "", "If-None-Match", etag, "Prefer", "modes=snapshot,delta;wait=60")
	}()
	n.disable("ann")
	apitest.Must(t, r.Catalog.Sync(t.Context(), n.namespace))
	if answer := <-polled; answer.Code != http.StatusOK || answer.Header().Get(operatorapi.DeltaHeader) == "" {
		t.Errorf("got %d with %v, want a delta", answer.Code, answer.Header())
	}
	if n.expect(http.StatusOK, r, operatorapi.Bundle, "", "If-None-Match", etag).Header().Get(operatorapi.DeltaHeader) != "" {
		t.Error("a caller that takes no deltas got one")
	}
}

func TestALaggingReplicaCatchesUpFirst(t *testing.T) {
	for name, etagFrom := range map[string]func(n *tenant, own string) string{
		"another replica's bundle": func(n *tenant, _ string) string {
			return n.expect(http.StatusOK, newReplica(), operatorapi.Bundle, "").Header().Get("ETag")
		},
		"no bundle":       func(*tenant, string) string { return "" },
		"after an outage": func(_ *tenant, own string) string { return own },
	} {
		t.Run(name, func(t *testing.T) {
			n := newTenant(t)
			lagging := newReplica(func(c *Config) { c.Recovering = func() bool { return name == "after an outage" } })
			own := n.expect(http.StatusOK, lagging, operatorapi.Bundle, "").Header().Get("ETag")
			n.disable("ann")
			served, err := bundle.Read(n.expect(http.StatusOK, lagging, operatorapi.Bundle, "", "If-None-Match", etagFrom(n, own)).Body)
			apitest.Must(t, err)
			if !served.Data.Revocations["ann"].Disabled {
				t.Error("the bundle lacks the Revocation")
			}
		})
	}
}

func TestALaggingReplicaDoesNotBringBackADeletedGate(t *testing.T) {
	n := newTenant(t)
	lagging := newReplica()
	n.expect(http.StatusOK, lagging, operatorapi.Bundle, "")
	apitest.Must(t, apitest.Client.Delete(t.Context(), n.gate))
	for _, r := range []*replica{newReplica(), lagging} {
		if n.expect(http.StatusNotFound, r, operatorapi.Bundle, "").Header().Get(operatorapi.WithdrawnHeader) == "" {
			t.Error("the sidecar is not told to stop")
		}
	}
}

func TestSecretsGoWithTheirBundle(t *testing.T) {
	n := newTenant(t, &corev1.Secret{
		ObjectMeta: metav1.ObjectMeta{Name: operatorapi.KeySecretName("drive"), Labels: catalog.SecretSelector},
		StringData: map[string]string{string(bundle.GeneratedTicketKey): "key"},
	})
	r := newReplica()
	version := n.expect(http.StatusOK, r, operatorapi.Bundle, "").Header().Get(operatorapi.SecretsHeader)
	n.expect(http.StatusPreconditionFailed, r, operatorapi.Secrets, "", "If-Match", "older")
	answer := n.expect(http.StatusOK, r, operatorapi.Secrets, "", "If-Match", version)
	var secrets bundle.Secrets
	apitest.Must(t, json.NewDecoder(answer.Body).Decode(&secrets))
	if string(secrets[bundle.GeneratedTicketKey]) != "key" || answer.Header().Get("Cache-Control") != "no-store" {
		t.Errorf("got %v with %v", secrets, answer.Header())
	}
}
