package soak_test

import (
	"context"
	_ "embed"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/test/internal/kube"
)

//go:embed policy.yaml
var firstPolicy string

// world is everything that runs, and what the model says of it.
type world struct {
	tb        testing.TB
	tenant    *kube.Tenant
	operators []*localcluster.Pod
	pods      []kube.Pod
	disks     []disk
	redis     *e2e.Redis
	issuer    *issuer
	transport *http.Transport

	model                        model
	decided, undecided, mistakes atomic.Int64

	// endedShare is endLink's alone.
	endedShare string

	noting sync.Mutex
	notes  []string
}

func newWorld(tb testing.TB) *world {
	tb.Helper()
	w := &world{tb: tb, issuer: newIssuer(tb), transport: &http.Transport{MaxIdleConnsPerHost: 16, ResponseHeaderTimeout: e2e.Patience}}
	tb.Cleanup(w.transport.CloseIdleConnections)
	tb.Cleanup(func() {
		if tb.Failed() {
			fmt.Println(strings.Join(w.notes[max(0, len(w.notes)-60):], "\n"))
		}
	})
	e2e.Must(tb, w.issuer.start())
	tb.Cleanup(func() { e2e.Must(tb, w.issuer.stop()) })
	// By default Redis may answer before a write is in its file, and a kill would then lose it.
	w.redis = e2e.StartRedis(tb, "--appendfsync", "always")
	var cluster *kube.Cluster
	cluster, w.operators = kube.Installed(tb, 2)
	w.tenant = cluster.Tenant(tb, "library")
	w.tenant.Apply(tb, strings.NewReplacer("KEYS", w.issuer.address, "REDIS", w.redis.Address).Replace(firstPolicy))
	for i := range pods {
		w.pods = append(w.pods, w.tenant.Pod(tb))
		w.disks = append(w.disks, newDisk(tb, w.pods[i]))
	}
	return w
}

// ask sends a probe to a pod, and fails the test if the model does not allow the answer.
func (w *world) ask(pod int, p *probe) (decided bool) {
	decided, err := p.check(pod, func(r e2e.Request) string { return w.pods[pod].SendVia(w.transport, r).Outcome() })
	if err != nil {
		w.fail(err)
	}
	if decided {
		w.decided.Add(1)
	} else {
		w.undecided.Add(1)
	}
	return decided
}

// note adds a line to the account of the faults, which a failed run prints.
func (w *world) note(format string, args ...any) {
	w.noting.Lock()
	defer w.noting.Unlock()
	w.notes = append(w.notes, time.Now().Format("15:04:05.000 ")+fmt.Sprintf(format, args...))
}

func (w *world) fail(err error) {
	const worthReading = 10
	if w.mistakes.Add(1) <= worthReading {
		w.tb.Error(err)
		w.note("%v", err)
	}
}

// recovery bounds a wait for the pods. It outlasts the pauses of an informer that has lost the API server.
const recovery = 3 * time.Minute

// persist calls try until it returns nil, and otherwise returns its last error.
func persist(ctx context.Context, try func() error) error {
	ctx, cancel := context.WithTimeout(ctx, recovery)
	defer cancel()
	for {
		if err := try(); err == nil || !rest(ctx, 100*time.Millisecond) {
			return err
		}
	}
}

// rest reports whether the time passed before ctx ended.
func rest(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}
