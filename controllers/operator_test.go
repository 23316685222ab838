package controllers

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"k8s.io/client-go/rest"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// apiServer answers a client's requests in memory.
type apiServer http.HandlerFunc

func (a apiServer) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	w.Header().Set("Content-Type", "application/json")
	a(w, r)
	return w.Result(), nil
}

func (a apiServer) config() *rest.Config {
	return &rest.Config{Host: "http://api.test", Transport: a}
}

func TestTheLeaderHasAnAddressOnlyIfItIsAnotherReplica(t *testing.T) {
	var spec string
	config := apiServer(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"apiVersion": "coordination.k8s.io/v1", "kind": "Lease", "spec": %s}`, spec)
	}).config()
	own, err := newElection(config, "home", address("2001:db8::1", 9443))
	e2e.Must(t, err)
	other, err := newElection(config, "home", address("2001:db8::2", 9443))
	e2e.Must(t, err)
	heldBy := func(holder string) string { return fmt.Sprintf(`{"holderIdentity": %q}`, holder) }
	for _, tc := range []struct{ spec, holder, address string }{
		{"{}", "", ""},
		{heldBy(""), "", ""},
		{heldBy(own.lock.Identity()), own.lock.Identity(), ""},
		{heldBy(other.lock.Identity()), other.lock.Identity(), "[2001:db8::2]:9443"},
	} {
		spec = tc.spec
		holder, at, err := own.leader(t.Context())
		if err != nil || holder != tc.holder || at != tc.address {
			t.Errorf("%s: got %q at %q, and %v", spec, holder, at, err)
		}
	}
}

func TestTheServerIsReadyOnlyWhileItListens(t *testing.T) {
	s := &server{address: "127.0.0.1:0", tls: &tls.Config{Certificates: []tls.Certificate{{}}}}
	if s.ready() == nil {
		t.Error("it is ready before it starts")
	}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	ended := make(chan error, 1)
	go func() { ended <- s.Start(ctx) }()
	e2e.Eventually(t, s.ready)
	stop()
	e2e.Must(t, <-ended)
	if s.ready() == nil {
		t.Error("it is ready after it has stopped")
	}
}

func TestNamingNoNamespaceWatchesThemAll(t *testing.T) {
	some := &Options{WatchNamespaces: []string{"a", "b"}}
	if !new(Options).watches("c") || !some.watches("b") || some.watches("c") {
		t.Error("the wrong namespaces are watched")
	}
}

func TestAReplicaDoesNotStartWithoutBothImages(t *testing.T) {
	for _, injection := range []string{"", "{", `{"sidecar": {"image": "a"}}`, `{"envoy": {"image": "a"}}`} {
		err := Run(t.Context(), apiServer(http.NotFound).config(), Options{BindAddress: "127.0.0.1", Injection: injection})
		if !strings.Contains(fmt.Sprint(err), "names the images of sidecar and envoy") {
			t.Errorf("%q: got %v", injection, err)
		}
	}
}

func TestADrainingServerAsksCallersToLeave(t *testing.T) {
	s := &server{handler: http.NotFoundHandler()}
	for draining, want := range map[bool]string{false: "", true: "close"} {
		s.draining.Store(draining)
		w := httptest.NewRecorder()
		s.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil))
		if got := w.Header().Get("Connection"); got != want || w.Code != http.StatusNotFound {
			t.Errorf("draining is %t, and the answer is %d with Connection: %q", draining, w.Code, got)
		}
	}
}
