package bench_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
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
	// Two of the clients are whole pods. Two cores cannot hold more, so the others only follow the bundle.
	followers = 198
	changes   = 50
)

// arrival is a client having a change in hand.
type arrival struct {
	client int
	data   *bundle.Data
	at     time.Time
	err    error
}

// fleet is an operator with 200 clients.
type fleet struct {
	library    *kube.Tenant
	operator   *localcluster.Pod
	podA, podB kube.Pod
	arrivals   chan arrival
	// snapshots holds a function that reads each, by its ETag, since 198 copies would only slow the benchmark.
	snapshots sync.Map
	// nextUser has no grant yet.
	nextUser int
}

// follow polls on a connection of its own, and applies each delta.
func (f *fleet) follow(ctx context.Context, client int, operator *http.Client, url, token string) {
	var have *bundle.Bundle
	for etag := ""; ctx.Err() == nil; {
		req, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		req.Header = http.Header{"Authorization": {"Bearer " + token}, "Prefer": {"modes=snapshot,delta;wait=30"}, "If-None-Match": {etag}}
		response, err := operator.Do(req)
		if err != nil {
			f.arrivals <- arrival{err: err}
			return
		}
		archive, err := io.ReadAll(response.Body)
		err = errors.Join(err, response.Body.Close())
		etag = response.Header.Get("ETag")
		switch {
		case response.StatusCode == http.StatusNotModified:
			continue
		case err != nil:
		case response.Header.Get(operatorapi.DeltaHeader) != "":
			have, err = have.ReadDelta(bytes.NewReader(archive))
		default:
			read, _ := f.snapshots.LoadOrStore(etag, sync.OnceValues(func() (*bundle.Bundle, error) { return bundle.Read(bytes.NewReader(archive)) }))
			have, err = read.(func() (*bundle.Bundle, error))()
		}
		if err != nil {
			f.arrivals <- arrival{err: err}
			return
		}
		f.arrivals <- arrival{client: client, data: &have.Data, at: time.Now()}
	}
}

// startFleet gives the operator some objects, of which a tenth are tokens.
func (of build) startFleet(b *testing.B, objects int) *fleet {
	b.Helper()
	cluster := kube.Start(b)
	cluster.Programs = of.programs
	_, err := cluster.Run(b.Context(), "", "helm", "install", "pinfold", of.chart, "--namespace", localcluster.OperatorNamespace, "--create-namespace")
	e2e.Must(b, err)
	f := &fleet{operator: cluster.Operator(b), library: cluster.Tenant(b, "library"), arrivals: make(chan arrival, 100*followers), nextUser: objects}
	f.library.Apply(b, gateYAML()+grantYAML(0))
	f.library.AwaitEnforced(b, "pathgrant/"+grant(0).Name)
	f.operator.Stop()
	fill(b, cluster, objects)
	f.operator = cluster.Operator(b)
	f.podA = f.library.Pod(b)
	f.podB = f.library.Pod(b)
	credential := strings.TrimSpace(f.library.Kubectl(b, "create", "token", "library", "--audience="+operatorapi.Audience))
	for i := range followers {
		connection, url := cluster.OperatorClient(b, f.operator)
		go f.follow(b.Context(), i, connection, url+operatorapi.Path("library", "library", operatorapi.Bundle), credential)
	}
	f.collect(b, time.Now(), func(data *bundle.Data) bool { return len(data.Tokens) == objects/10 })
	// The leader looks at every object once. This one waits behind them.
	f.library.Apply(b, grantYAML(objects-1))
	f.library.AwaitEnforced(b, "pathgrant/"+grant(objects-1).Name)
	f.collect(b, time.Now(), hasGrant(objects-1))
	return f
}

// fill stores objects with the status that the operator has given the first, which would otherwise take it many minutes.
func fill(b *testing.B, cluster *kube.Cluster, count int) {
	b.Helper()
	first := grant(0)
	e2e.Must(b, cluster.Client.Get(b.Context(), client.ObjectKeyFromObject(first), first))
	e2e.Must(b, cluster.Store(b.Context(), "pathgrants", v1alpha1.KindPathGrant, each(count*9/10-1, func(i int) client.Object {
		object := grant(i + 1)
		object.Status = first.Status
		return object
	})))
	e2e.Must(b, cluster.Store(b.Context(), "apitokens", v1alpha1.KindAPIToken, each(count/10, func(i int) client.Object {
		object := token(i)
		object.Status.Status = first.Status
		return object
	})))
}

func hasGrant(user int) func(*bundle.Data) bool {
	return func(data *bundle.Data) bool { return data.Grants.JSON(bundle.UserKey(userID(user))) != "" }
}

// collect waits for each follower's next bundle, which must have a change.
func (f *fleet) collect(b *testing.B, since time.Time, has func(*bundle.Data) bool) (latencies []time.Duration) {
	b.Helper()
	for range followers {
		got := <-f.arrivals
		if got.err != nil || !has(got.data) {
			b.Fatalf("a client got a bundle without the change (%v)", got.err)
		}
		latencies = append(latencies, got.at.Sub(since))
	}
	return latencies
}

// awaitChange returns how long after a moment each client had a change, which gives a user's request an outcome.
func (f *fleet) awaitChange(b *testing.B, since time.Time, user int, jwt, outcome string, has func(*bundle.Data) bool) []time.Duration {
	b.Helper()
	read := e2e.Call("GET /api/service-0/files/"+rootOf(user), e2e.Bearer(jwt))
	e2e.Must(b, wait.PollUntilContextTimeout(b.Context(), 5*time.Millisecond, e2e.Patience, true, func(context.Context) (bool, error) {
		return f.podB.Send(read).Outcome() == outcome, nil
	}))
	atPod := time.Since(since)
	defer f.library.Await(b, "gate/library", "{.status.updatedPods}", "2")
	return append(f.collect(b, since, has), atPod)
}

// oneByOne returns the p99 of grants and of sign-outs, in milliseconds.
func (f *fleet) oneByOne(b *testing.B) (grantP99, signOutP99 series) {
	b.Helper()
	var granted, signedOut []time.Duration
	for user := range changes {
		newcomer := f.nextUser
		f.nextUser++
		jwt := jwtOf(newcomer)
		e2e.Must(b, f.library.Cluster.Client.Create(b.Context(), grant(newcomer)))
		granted = append(granted, f.awaitChange(b, time.Now(), newcomer, jwt, e2e.Allowed, hasGrant(newcomer))...)

		const refusal = "401 FORCE_LOGGED_OUT"
		jwt = jwtOf(user)
		sent := time.Now()
		f.podA.Expect(b, e2e.Call("GET /api/service-0/files/elsewhere", e2e.Bearer(jwt)), refusal)
		signedOut = append(signedOut, f.awaitChange(b, sent, user, jwt, refusal, func(d *bundle.Data) bool { return d.Revocations[userID(user)].CutOff != 0 })...)
	}
	return series{percentile99(granted)}, series{percentile99(signedOut)}
}

// steadily makes grants at a rate for ten seconds. It returns the rate that the API server took, and the p99 in milliseconds.
func (f *fleet) steadily(b *testing.B, perSecond int) (reached, p99 float64) {
	b.Helper()
	first := f.nextUser
	accepted := make([]time.Time, 10*perSecond)
	f.nextUser += len(accepted)
	began := time.Now()
	var writers errgroup.Group
	for i := range accepted {
		writers.Go(func() error {
			time.Sleep(time.Duration(i) * time.Second / time.Duration(perSecond))
			err := f.library.Cluster.Client.Create(b.Context(), grant(first+i))
			accepted[i] = time.Now()
			return err
		})
	}
	// had holds when each client had each grant and all before it.
	had := make([][]time.Time, followers)
	for waiting := followers * len(accepted); waiting > 0; {
		got := <-f.arrivals
		e2e.Must(b, got.err)
		for len(had[got.client]) < len(accepted) && hasGrant(first+len(had[got.client]))(got.data) {
			had[got.client] = append(had[got.client], got.at)
			waiting--
		}
	}
	e2e.Must(b, writers.Wait())
	var latencies []time.Duration
	for _, times := range had {
		for i, at := range times {
			latencies = append(latencies, at.Sub(accepted[i]))
		}
	}
	f.library.AwaitEnforced(b, "pathgrant/"+grant(f.nextUser-1).Name)
	return float64(len(accepted)-1) / slices.MaxFunc(accepted, time.Time.Compare).Sub(began).Seconds(), percentile99(latencies)
}

func BenchmarkPropagation(b *testing.B) {
	var grantP99, signOutP99, memory [2]series
	// Two cores cannot hold both fleets at once.
	for i, of := range []build{thisTree(b), theRelease(b)} {
		b.Run(strconv.Itoa(i), func(b *testing.B) {
			f := of.startFleet(b, 10_000)
			grantP99[i], signOutP99[i] = f.oneByOne(b)
			memory[i] = series{e2e.PeakMB(b, f.operator.Container("operator").PID())}
		})
	}
	if b.Failed() {
		return
	}
	row("Among 10,000 objects, from an accepted grant to 200 clients: p99 ms", grantP99[0], atMost(150), grantP99[1])
	row("The same, from a violation at another pod", signOutP99[0], atMost(150), signOutP99[1])
	row("The operator's peak resident MB", memory[0], noGoal, memory[1])
}

func BenchmarkWrites(b *testing.B) {
	f := thisTree(b).startFleet(b, 100_000)
	for _, perSecond := range []int{2, 5, 10, 20, 50} {
		reached, p99 := f.steadily(b, perSecond)
		row(fmt.Sprintf("Among 100,000 objects, at %.1f grants a second, to 200 clients: p99 ms", reached), series{p99}, atMost(150))
	}
	row("The operator's peak resident MB", series{e2e.PeakMB(b, f.operator.Container("operator").PID())}, noGoal)
}
