package bench_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/operatorapi"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/localcluster"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/test/internal/kube"
)

const (
	clusterObjects = 10_000
	// Two of the clients are whole pods. Two cores cannot hold more, so the others only follow the bundle.
	sidecarClients = 200
	changes        = 50
)

// arrival is a client having a change in hand.
type arrival struct {
	data *bundle.Data
	at   time.Time
	err  error
}

// follow polls on a connection of its own, and applies each delta.
func follow(ctx context.Context, operator *http.Client, url, token string, arrivals chan<- arrival) {
	var have *bundle.Bundle
	for etag := ""; ctx.Err() == nil; {
		req, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		req.Header = http.Header{"Authorization": {"Bearer " + token}, "Prefer": {"modes=snapshot,delta;wait=30"}, "If-None-Match": {etag}}
		response, err := operator.Do(req)
		if err != nil {
			arrivals <- arrival{err: err}
			return
		}
		archive, err := io.ReadAll(response.Body)
		err = errors.Join(err, response.Body.Close())
		switch {
		case response.StatusCode == http.StatusNotModified:
			continue
		case err != nil:
		case response.Header.Get(operatorapi.DeltaHeader) != "":
			have, err = have.ReadDelta(bytes.NewReader(archive))
		default:
			have, err = bundle.Read(bytes.NewReader(archive))
		}
		etag = response.Header.Get("ETag")
		if err != nil {
			arrivals <- arrival{err: err}
			return
		}
		arrivals <- arrival{data: &have.Data, at: time.Now()}
	}
}

func fill(b *testing.B) (*kube.Tenant, *localcluster.Pod) {
	b.Helper()
	cluster := kube.Start(b)
	cluster.Kubectl(b, "", "apply", "--server-side", "--kustomize", filepath.Join(e2e.Root(), "config", "crd"))
	cluster.Kubectl(b, "", "wait", "crds", "--all", "--for=condition=Established")
	library := cluster.Tenant(b, "library")
	library.Apply(b, gateYAML())
	var group errgroup.Group
	group.SetLimit(16)
	for i := range clusterObjects {
		var object client.Object = grant(i)
		if i >= clusterObjects*9/10 {
			object = token(i)
		}
		group.Go(func() error { return cluster.Client.Create(b.Context(), object) })
	}
	e2e.Must(b, group.Wait())
	cluster.Helm(b, "install", "--set", "crds.install=false")
	operator := cluster.Operator(b)
	e2e.Must(b, wait.PollUntilContextTimeout(b.Context(), 5*time.Second, 10*time.Minute, false, func(ctx context.Context) (bool, error) {
		var all v1alpha1.PathGrantList
		err := cluster.Client.List(ctx, &all)
		return !slices.ContainsFunc(all.Items, func(g v1alpha1.PathGrant) bool { return g.Status.ObservedGeneration == 0 }), err
	}))
	return library, operator
}

func BenchmarkPropagation(b *testing.B) {
	library, operator := fill(b)
	podA := library.Pod(b)
	podB := library.Pod(b)
	arrivals := make(chan arrival, 2*sidecarClients)
	credential := strings.TrimSpace(library.Kubectl(b, "create", "token", "library", "--audience="+operatorapi.Audience))
	for range sidecarClients - 2 {
		connection, url := library.Cluster.OperatorClient(b, operator)
		go follow(b.Context(), connection, url+operatorapi.Path("library", "library", operatorapi.Bundle), credential, arrivals)
	}
	collect := func(since time.Time, has func(*bundle.Data) bool) (latencies []time.Duration) {
		for range sidecarClients - 2 {
			got := <-arrivals
			if got.err != nil || !has(got.data) {
				b.Fatalf("a client got a bundle without the change (%v)", got.err)
			}
			latencies = append(latencies, got.at.Sub(since))
		}
		return latencies
	}
	collect(time.Now(), func(*bundle.Data) bool { return true })

	measure := func(name string, first int, change func(user int, jwt string) time.Time, outcome string, has func(*bundle.Data, int) bool) {
		var atClients, atPod []time.Duration
		for user := first; user < first+changes; user++ {
			jwt := jwtOf(user)
			since := change(user, jwt)
			read := e2e.Call("GET /api/service-0/files/"+rootOf(user), e2e.Bearer(jwt))
			e2e.Must(b, wait.PollUntilContextTimeout(b.Context(), 5*time.Millisecond, e2e.Patience, true, func(context.Context) (bool, error) {
				return podB.Send(read).Outcome() == outcome, nil
			}))
			atPod = append(atPod, time.Since(since))
			atClients = append(atClients, collect(since, func(d *bundle.Data) bool { return has(d, user) })...)
			library.Await(b, "gate/library", "{.status.updatedPods}", "2")
		}
		row(fmt.Sprintf("From %s to 200 clients, p99 ms", name), series{percentile99(append(atClients, atPod...))}, atMost(250))
		row("The same, to a request at a pod: the worst of 50", series{percentile99(atPod)}, atMost(250))
	}
	measure("an accepted grant", clusterObjects, func(user int, _ string) time.Time {
		e2e.Must(b, library.Cluster.Client.Create(b.Context(), grant(user)))
		return time.Now()
	}, e2e.Allowed, func(d *bundle.Data, user int) bool { return d.Grants.JSON(bundle.UserKey(userID(user))) != "" })
	measure("a violation at another pod", 0, func(_ int, jwt string) time.Time {
		sent := time.Now()
		podA.Expect(b, e2e.Call("GET /api/service-0/files/elsewhere", e2e.Bearer(jwt)), "401 FORCE_LOGGED_OUT")
		return sent
	}, "401 FORCE_LOGGED_OUT", func(d *bundle.Data, user int) bool { return d.Revocations[userID(user)].CutOff != 0 })
	row("The operator's peak resident MB", series{e2e.PeakMB(b, operator.Container("operator").PID())}, noGoal)
}
