package controllers

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/rest"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

func TestAReplicaRidesOutABriefSilenceButNotALongOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var answers atomic.Bool
		informer := &source{}
		c := newConnection(false)
		c.informers.sources = []*source{informer}
		c.read = func(context.Context) error {
			if !answers.Load() {
				return errors.New("no answer")
			}
			return nil
		}
		if c.ready() == nil {
			t.Error("it is ready before its first ping")
		}
		answers.Store(true)
		go func() { _ = c.Start(t.Context()) }()
		for _, phase := range []struct {
			name              string
			answers, watching bool
			lasts             time.Duration
			ready, recovering bool
		}{
			{"at first", true, true, 2 * lossPatience, true, false},
			{"in a brief silence", false, false, lossPatience - 2*pingInterval, true, true},
			{"in a long one", false, false, 3 * pingInterval, false, true},
			{"just after it", true, false, 2 * pingInterval, true, true},
			{"once the informers are back", true, true, pingInterval, true, false},
			{"between two watches, long after it", true, false, recoveryTime, true, false},
		} {
			answers.Store(phase.answers)
			informer.open.Store(phase.watching)
			time.Sleep(phase.lasts) // The clock is synctest's.
			synctest.Wait()
			if (c.ready() == nil) != phase.ready || (c.context().Err() == nil) != phase.ready || c.recovering() != phase.recovering {
				t.Errorf("%s: ready gives %v, and recovering %v", phase.name, c.ready(), c.recovering())
			}
		}
	})
}

// A load balancer keeps a connection with one API server. Here the first connection has one that fails.
func TestAFailedPingIsTriedOverANewConnection(t *testing.T) {
	var first string
	var once sync.Once
	balancer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		once.Do(func() { first = r.RemoteAddr })
		if r.RemoteAddr == first {
			w.WriteHeader(http.StatusInternalServerError)
		}
	}))
	defer balancer.Close()
	c := newConnection(false)
	clients, err := kubernetes.NewForConfig(c.configure(&rest.Config{Host: balancer.URL}))
	e2e.Must(t, err)
	c.read = func(ctx context.Context) error { return clients.RESTClient().Get().Do(ctx).Error() }
	if !c.ping(t.Context()) {
		t.Error("the ping did not reach the other API server")
	}
}
